"""The tidy tables of one recording. `docs/report.md` lists their columns."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from sleepjax.analysis.bouts import micro_arousals, runs, transitions
from sleepjax.analysis.hourly import Hour, hourly_means
from sleepjax.analysis.signals import FREQUENCIES
from sleepjax.analysis.statistics import Statistic, ratio
from sleepjax.preprocess.quality import Fault
from sleepjax.report.findings import Comparison, Eeg, Findings
from sleepjax.report.terms import TERMS
from sleepjax.stages import UNKNOWN

Row = dict[str, Any]
Tables = dict[str, list[Row]]


def recording_tables(findings: Findings) -> Tables:
    """Every row names its recording, so that the tables of several can be stacked."""
    tables = {
        "statistics": _statistics(findings),
        "hourly": _hourly(findings),
        "bouts": _bouts(findings),
        "transitions": _transitions(findings),
        "quality": _quality(findings),
    }
    if findings.eeg:
        tables |= {"spectra": _spectra(findings.eeg), "delta": _delta(findings, findings.eeg)}
    if comparison := findings.comparison:
        tables |= {"agreement": _agreement(comparison), "bias": _bias(comparison)}
    identity = findings.identity
    who = {"recording": identity.stem, "subject": identity.subject, "group": identity.group}
    return {name: [who | row for row in rows] for name, rows in tables.items()}


def describe(statistic: Statistic) -> Row:
    name, stage, phase = statistic
    return {"phase": phase, "stage": stage, "statistic": name, "unit": TERMS[name].unit}


def _when(findings: Findings, hour: Hour) -> Row:
    time = findings.time_at(hour.index)
    return {"hour": hour.index, "time": time, "zt": hour.zeitgeber, "phase": hour.phase}


def _statistics(findings: Findings) -> Iterator[Row]:
    for statistic, value in findings.statistics.items():
        yield describe(statistic) | {"value": value}


def _hourly(findings: Findings) -> Iterator[Row]:
    for hour in findings.hours:
        for stage, minutes in hour.minutes.items():
            yield _when(findings, hour) | {
                "stage": stage,
                "minutes": minutes,
                "share": hour.share(stage),
                "scored_minutes": hour.scored_minutes,
            }


def _bouts(findings: Findings) -> Iterator[Row]:
    hypnogram, timeline = findings.hypnogram, findings.timeline
    arousals, onsets = set(micro_arousals(hypnogram)), hypnogram.onsets
    for stage, first, length in zip(*runs(hypnogram.stages), strict=True):
        if stage != UNKNOWN:
            yield {
                "onset": onsets[first],
                "duration": length * hypnogram.epoch_seconds,
                "time": findings.time_at(timeline.hours[first]),
                "phase": timeline.phase_of(slice(first, first + 1)),
                "stage": hypnogram.stage_set[stage],
                "micro_arousal": int(first in arousals),
            }


def _transitions(findings: Findings) -> Iterator[Row]:
    stage_set = findings.hypnogram.stage_set
    for phase, epochs in findings.timeline.phases.items():
        counts = transitions(findings.hypnogram, epochs)
        for before, after in np.argwhere(~np.eye(len(stage_set), dtype=bool)):
            yield {
                "phase": phase,
                "from": stage_set[before],
                "to": stage_set[after],
                "count": int(counts[before, after]),
                "share": 100 * ratio(counts[before, after], counts[before].sum()),
            }


def _quality(findings: Findings) -> Iterator[Row]:
    for channel, faults in findings.faults.items():
        yield {
            "channel": channel.name,
            "role": channel.role,
            "rate": channel.rate,
            "missing": 100 * np.mean(faults == Fault.MISSING),
            "flat": 100 * np.mean(faults == Fault.FLAT),
            "clipped": 100 * np.mean(faults == Fault.CLIPPED),
        }


def _spectra(eeg: Eeg) -> Iterator[Row]:
    for stage, density in eeg.spectra.power.items():
        relative = eeg.spectra.relative_power(stage)
        for index in np.flatnonzero(np.isfinite(density)):
            yield {
                "channel": eeg.channel.name,
                "stage": stage,
                "epochs": eeg.spectra.epochs[stage],
                "frequency": FREQUENCIES[index],
                "power": density[index],
                "unit": f"{eeg.channel.unit or 'a.u.'}^2/Hz",
                "relative_power": relative[index],
            }


def _delta(findings: Findings, eeg: Eeg) -> Iterator[Row]:
    absolute = hourly_means(findings.timeline, eeg.spectra.delta)
    relative = hourly_means(findings.timeline, eeg.spectra.relative_delta)
    for hour in findings.hours:
        power, epochs = absolute[hour.index]
        yield _when(findings, hour) | {
            "channel": eeg.channel.name,
            "epochs": epochs,
            "power": power,
            "unit": f"{eeg.channel.unit or 'a.u.'}^2",
            "relative_power": relative[hour.index][0],
        }


def _agreement(comparison: Comparison) -> Iterator[Row]:
    for metric in ("epochs", "accuracy", "kappa", "macro_f1"):
        yield {"stage": "", "metric": metric, "value": comparison.agreement[metric]}
    for stage, figures in comparison.agreement["per_class"].items():
        for metric in ("support", "precision", "recall", "f1"):
            yield {"stage": stage, "metric": metric, "value": figures[metric]}


def _bias(comparison: Comparison) -> Iterator[Row]:
    for statistic, scored in comparison.scored.items():
        reference = comparison.reference[statistic]
        values = {"scored": scored, "reference": reference, "bias": scored - reference}
        yield describe(statistic) | values
