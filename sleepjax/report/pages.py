"""What goes on the page of a recording, and on the page of a cohort."""

from pathlib import Path
from typing import Any

from sleepjax.analysis.timeline import WHOLE, Timeline
from sleepjax.report.cohort import Cohort
from sleepjax.report.display import Grid, grids, mean_and_spread, quantity
from sleepjax.report.figures import confusion_figure, groups, sleep
from sleepjax.report.figures.overview import overview_figures
from sleepjax.report.findings import Findings
from sleepjax.report.output import write_report
from sleepjax.report.tables import Row, Tables
from sleepjax.report.terms import PHASES, group_label


def page_name(stem: str) -> str:
    return f"{stem}_report.html"


def write_recording_page(findings: Findings, tables: Tables, out: Path, figure_format: str) -> Path:
    days = overview_figures(findings)
    names = ["overview"] if len(days) == 1 else [f"overview_day{n + 1}" for n in range(len(days))]
    figures = {
        **dict(zip(names, days, strict=True)),
        "hourly": sleep.hourly_figure(findings),
        "bouts": sleep.bouts_figure(findings.hypnogram),
        "eeg": sleep.eeg_figure(findings.eeg, findings.timeline) if findings.eeg else None,
    }
    if findings.comparison:
        agreement = findings.comparison.agreement
        figures["confusion"] = confusion_figure(agreement["confusion"], [*agreement["per_class"]])

    def bias(row: Row) -> dict[str, str]:
        return {
            "Scores": quantity(row, "scored"),
            "Reference": quantity(row, "reference"),
            "Bias": quantity(row, "bias", sign="+"),
        }

    provenance = _provenance(findings)
    context = {
        "findings": findings,
        "provenance": provenance,
        "start": findings.time_at(findings.timeline.origin),
        "overviews": names,
        "quality": tables["quality"],
        "statistics": grids(
            tables["statistics"], lambda r: {PHASES[r["phase"]]: quantity(r, "value")}
        ),
        "bias": grids((row for row in tables.get("bias", []) if row["phase"] == WHOLE), bias),
    }
    page = out / page_name(findings.identity.stem)
    write_report(
        page,
        "recording.html",
        context,
        tables=tables,
        figures=figures,
        figure_format=figure_format,
        provenance=provenance,
    )
    return page


def write_cohort_page(cohort: Cohort, out: Path, figure_format: str) -> Path:
    tables, sizes = cohort.tables(), cohort.groups
    figures = {
        "statistics": groups.statistics_figure(cohort),
        "hourly": groups.hourly_figure(cohort),
        "spectra": groups.spectra_figure(cohort),
    }
    if len(cohort.confusions) == 1:
        [(classes, confusion)] = cohort.confusions.items()
        figures["confusion"] = confusion_figure(confusion, classes)

    def by_group(table: str, phase: str, spread: str, sign: str = "") -> list[Grid]:
        def cells(row: Row) -> dict[str, str]:
            group, n = row["group"], sizes[row["group"]]
            return {f"{group_label(group, sizes)} (n = {n})": mean_and_spread(row, spread, n, sign)}

        return grids((row for row in tables[table] if row["phase"] == phase), cells)

    context = {
        "cohort": cohort,
        "page_name": page_name,
        "statistics": {phase: by_group("groups", phase, "sem") for phase in PHASES},
        "bias": by_group("group_bias", WHOLE, "sd", sign="+"),
    }
    page = out / "cohort_summary.html"
    write_report(
        page,
        "cohort.html",
        context,
        tables=tables,
        figures=figures,
        figure_format=figure_format,
        provenance={
            "recordings": [member.identity.stem for member in cohort.members],
            "left_out": cohort.left_out,
        },
    )
    return page


def _provenance(findings: Findings) -> dict[str, Any]:
    """Files go by their names alone: a report is passed on, and a path is nobody's business."""
    identity, hypnogram = findings.identity, findings.hypnogram
    return {
        "scores": identity.scores_file.name,
        "model": findings.scores.model or None,
        "scored_with": findings.scores.software or None,
        "checked_epochs": None if hypnogram.checked is None else int(hypnogram.checked.sum()),
        "reference": identity.reference_file and identity.reference_file.name,
        "epoch_seconds": hypnogram.epoch_seconds,
        **_lights(findings.timeline),
    }


def _lights(timeline: Timeline) -> dict[str, str | None]:
    if timeline.light_hours is None:
        return {"lights_on": None, "lights_off": None}
    on, off = timeline.clock(0), timeline.clock(timeline.light_hours)
    return {"lights_on": f"{on:%H:%M}", "lights_off": f"{off:%H:%M}"}
