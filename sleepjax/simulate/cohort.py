"""A folder of simulated subjects that `train --data` takes."""

from pathlib import Path

import numpy as np

from sleepjax.errors import SleepjaxError
from sleepjax.files import write_text
from sleepjax.io import write_edf, write_hypnogram
from sleepjax.simulate import MARKER
from sleepjax.simulate.animal import record_mouse
from sleepjax.simulate.human import record_human
from sleepjax.simulate.hypnograms import mouse_states
from sleepjax.simulate.rig import Rig

LONGEST_HOURS = 24 * 30


def write_cohort(
    folder: Path,
    species: str = "mouse",
    subjects: int = 6,
    hours: float = 2.0,
    seed: int = 0,
    varied_rigs: bool = False,
) -> list[Path]:
    """Writes `X.edf` and `X_labels.csv` for each subject. Mice start at lights-on, 07:00."""
    if subjects < 1 or seed < 0 or not 1 / 60 <= hours <= LONGEST_HOURS:
        raise SleepjaxError(
            f"{folder}: give at least one subject, a seed of 0 or more, and between a minute "
            f"and {LONGEST_HOURS} hours."
        )
    paths = [folder / f"{species}{number + 1:02d}.edf" for number in range(subjects)]
    if not (folder / MARKER).exists() and any(folder.glob("*.*")):
        raise SleepjaxError(f"{folder} holds files that were not simulated. Choose a new folder.")
    write_text(folder / MARKER, "The recordings in this folder are simulated by sleepjax.\n")
    seconds = round(hours * 3600)
    for number, path in enumerate(paths):
        rng = np.random.default_rng([seed, number])
        if species == "human":
            recording, labels = record_human(rng, seconds)
        else:
            rig = Rig.random(rng) if varied_rigs else Rig()
            recording, labels = record_mouse(rng, mouse_states(rng, seconds), rig)
        write_edf(recording, path)
        write_hypnogram(labels, path.with_name(f"{path.stem}_labels.csv"))
    return paths
