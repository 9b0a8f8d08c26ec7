"""Where the epochs of a hypnogram lie in the day: hours, zeitgeber time, light and dark."""

from dataclasses import dataclass
from datetime import datetime, time, timedelta
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from sleepjax.analysis.bouts import Mask
from sleepjax.hypnogram import Hypnogram

WHOLE = "all"
"""The phase that holds every epoch."""


@dataclass(frozen=True)
class LightCycle:
    """Clock times of the lights. Without `off`, they are on for twelve hours."""

    on: time
    off: time | None = None

    @property
    def light_hours(self) -> float:
        return 12.0 if self.off is None else _hours_between(self.on, self.off)


@dataclass(frozen=True, eq=False)
class Timeline:
    """Counts hours from the last lights-on before the recording, or else from its start."""

    hypnogram: Hypnogram
    lights: LightCycle | None = None
    """Has no effect on a hypnogram without a start time."""

    @property
    def light_hours(self) -> float | None:
        """None where zeitgeber time is unknown."""
        return self.lights.light_hours if self.lights and self.hypnogram.start else None

    @property
    def origin(self) -> float:
        """The hour at which the recording starts."""
        start = self.hypnogram.start
        return _hours_between(self.lights.on, start.time()) if self.lights and start else 0.0

    @cached_property
    def hours(self) -> NDArray[np.float64]:
        """When each epoch starts; rounded, so that one on the hour is not a hair before it."""
        return np.round(self.origin + self.hypnogram.onsets / 3600, 9)

    @property
    def span(self) -> tuple[float, float]:
        """When the first epoch starts and the last one ends."""
        return float(self.hours[0]), round(self.origin + self.hypnogram.end / 3600, 9)

    @cached_property
    def phases(self) -> dict[str, Mask]:
        """The epochs of each phase that the recording reaches."""
        phases = {WHOLE: np.ones(len(self.hours), bool)}
        if self.light_hours is not None:
            light = self.hours % 24 < self.light_hours
            phases |= {"light": light, "dark": ~light}
        return {name: epochs for name, epochs in phases.items() if epochs.any()}

    def by_hour(self) -> dict[int, slice]:
        """The epochs that start in each hour."""
        hours, first = np.unique(np.floor(self.hours).astype(int), return_index=True)
        stops = [*first[1:], len(self.hours)]
        return {int(h): slice(a, b) for h, a, b in zip(hours, first, stops, strict=True)}

    def phase_of(self, epochs: slice) -> str | None:
        """The phase that all these epochs lie in, if there is one."""
        named = (name for name, mask in self.phases.items() if name != WHOLE and mask[epochs].all())
        return next(named, None)

    def clock(self, hour: float) -> datetime | None:
        start = self.hypnogram.start
        return start and start + timedelta(seconds=round((hour - self.origin) * 3600, 3))


def _hours_between(earlier: time, later: time) -> float:
    day = datetime.min
    elapsed = datetime.combine(day, later) - datetime.combine(day, earlier)
    return elapsed / timedelta(hours=1) % 24
