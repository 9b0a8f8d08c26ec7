"""Several recordings side by side: their tables stacked, and summarised by group."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from sleepjax.analysis.cohort import Sample
from sleepjax.report.findings import Findings, Identity
from sleepjax.report.tables import Row, Tables

Samples = dict[tuple, Sample]


class Member(NamedTuple):
    identity: Identity
    hours: float
    model: str
    checked: int
    kappa: float | None


@dataclass
class Cohort:
    """Keeps tables only, so that a recording's epochs can be let go once its page is written."""

    members: list[Member] = field(default_factory=list)
    left_out: list[str] = field(default_factory=list)
    stacked: Tables = field(default_factory=lambda: defaultdict(list))
    light_hours: float | None = None
    confusions: dict[tuple[str, ...], np.ndarray] = field(default_factory=dict)
    """Pooled over the recordings of each stage set."""

    def add(self, findings: Findings, tables: Tables) -> None:
        hypnogram = findings.hypnogram
        agreement = findings.comparison.agreement if findings.comparison else None
        self.members.append(
            Member(
                findings.identity,
                hours=len(hypnogram) * hypnogram.epoch_seconds / 3600,
                model=findings.scores.model,
                checked=0 if hypnogram.checked is None else int(hypnogram.checked.sum()),
                kappa=agreement["kappa"] if agreement else None,
            )
        )
        self.light_hours = self.light_hours or findings.timeline.light_hours
        for name in tables.keys() - {"bouts"}:
            self.stacked[name] += tables[name]
        if agreement:
            classes = tuple(agreement["per_class"])
            pooled = self.confusions.get(classes, 0)
            self.confusions[classes] = pooled + np.array(agreement["confusion"])

    @property
    def groups(self) -> dict[str, int]:
        """The number of subjects in each group, in the order of the manifest."""
        subjects = defaultdict(set)
        for member in self.members:
            subjects[member.identity.group].add(member.identity.subject)
        return {group: len(names) for group, names in subjects.items()}

    @property
    def stages(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(row["stage"] for row in self.stacked["hourly"]))

    def tables(self) -> Tables:
        summaries = {"groups": list(self._groups()), "group_bias": list(self._bias())}
        return summaries | dict(sorted(self.stacked.items()))

    def _groups(self) -> Iterator[Row]:
        for row, sample in self._by_statistic("statistics", "value"):
            yield row | {"n": sample.n, "mean": sample.mean, "sd": sample.sd, "sem": sample.sem}

    def _bias(self) -> Iterator[Row]:
        for row, sample in self._by_statistic("bias", "bias"):
            limits = {
                "lower": sample.mean - 1.96 * sample.sd,
                "upper": sample.mean + 1.96 * sample.sd,
            }
            yield row | {"n": sample.n, "mean": sample.mean, "sd": sample.sd} | limits

    def _by_statistic(self, table: str, value: str) -> Iterator[tuple[Row, Sample]]:
        columns = ("group", "phase", "stage", "statistic", "unit")
        for key, sample in samples(self.stacked[table], value, columns).items():
            yield dict(zip(columns, key, strict=True)), sample


def samples(rows: Iterable[Row], value: str, by: tuple[str, ...]) -> Samples:
    """The subjects' values of one column, for each combination of the columns `by`."""
    measurements = defaultdict(list)
    for row in rows:
        measurements[tuple(row[column] for column in by)].append((row["subject"], row[value]))
    return {key: Sample.of(pairs) for key, pairs in measurements.items()}
