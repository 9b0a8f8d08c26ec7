"""A cohort's groups side by side: the mean over subjects, and its standard error."""

from itertools import cycle, product
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from sleepjax import palette
from sleepjax.analysis.cohort import Sample
from sleepjax.report.cohort import Cohort, samples
from sleepjax.report.figures.sleep import LEAST_SCORED_MINUTES
from sleepjax.report.figures.style import PAGE_WIDTH, log_scale, styled
from sleepjax.report.figures.time_axis import label_time, shade_dark
from sleepjax.report.terms import TERMS, group_label

Look = dict[str, Any]


@styled
def statistics_figure(cohort: Cohort) -> Figure:
    names = ("share", "mean_bout")
    figure, grid = _panels(cohort, rows=len(names))
    found = samples(cohort.stacked["statistics"], "value", ("group", "phase", "stage", "statistic"))
    phases = [p for p in ("all", "light", "dark") if any(key[1] == p for key in found)]
    looks = _looks(cohort)
    width = 0.7 / len(looks)
    for axes, (name, stage) in zip(grid.flat, product(names, cohort.stages), strict=True):
        for (x, phase), (nth, group) in product(enumerate(phases), enumerate(looks)):
            if (sample := found.get((group, phase, stage, name))) and sample.n:
                middle = x + width * (nth - (len(looks) - 1) / 2)
                _draw_sample(axes, sample, middle, width, looks[group])
        axes.set_xticks(range(len(phases)), [phase.capitalize() for phase in phases])
        axes.set(xlim=(-0.6, len(phases) - 0.4), ylim=(0, None))
    for axes, name in zip(grid[:, 0], names, strict=True):
        axes.set_ylabel(f"{TERMS[name].label} ({TERMS[name].unit})")
    return figure


@styled
def hourly_figure(cohort: Cohort) -> Figure | None:
    clock = "hour" if cohort.light_hours is None else "zt"
    rows = [
        row
        for row in cohort.stacked["hourly"]
        if row[clock] is not None and row["scored_minutes"] >= LEAST_SCORED_MINUTES
    ]
    hours = [row[clock] for row in rows]
    if len(set(hours)) < 2:
        return None
    span = min(hours), max(hours) + 1
    x = np.arange(*span)
    found = samples(rows, "share", ("group", "stage", clock))
    figure, grid = _panels(cohort)
    for axes, stage in zip(grid[0], cohort.stages, strict=True):
        for group, look in _looks(cohort).items():
            course = [found.get((group, stage, hour), Sample(())) for hour in x]
            _draw_curve(axes, x + 0.5, course, look)
        shade_dark(axes, span, cohort.light_hours)
        label_time(axes, span, cohort.light_hours, ticks=min(6, len(x)))
        axes.set_ylim(0, None)
    grid[0, 0].set_ylabel("Share of scored time (%)")
    return figure


@styled
def spectra_figure(cohort: Cohort) -> Figure | None:
    found = samples(cohort.stacked["spectra"], "relative_power", ("group", "stage", "frequency"))
    if not found:
        return None
    x = np.unique([frequency for *_, frequency in found])
    figure, grid = _panels(cohort)
    for axes, stage in zip(grid[0], cohort.stages, strict=True):
        log_scale(axes, np.array([sample.mean for sample in found.values()]))
        for group, look in _looks(cohort).items():
            spectrum = [found.get((group, stage, frequency), Sample(())) for frequency in x]
            _draw_curve(axes, x, spectrum, look, markevery=16)
        axes.set(xlabel="Frequency (Hz)", xlim=(0, x[-1]))
    grid[0, 0].set_ylabel("Relative power (% per Hz)")
    return figure


def _looks(cohort: Cohort) -> dict[str, Look]:
    pairs = zip(cycle(palette.GROUPS), cycle("os^Dv"))
    return {g: {"color": c, "marker": m} for g, (c, m) in zip(cohort.groups, pairs, strict=False)}


def _panels(cohort: Cohort, rows: int = 1) -> tuple[Figure, np.ndarray]:
    """A column for each stage, under a legend of the groups."""
    figure = Figure(figsize=(PAGE_WIDTH, 0.7 + 2.1 * rows))
    grid = figure.subplots(rows, len(cohort.stages), squeeze=False)
    for axes, stage in zip(grid[0], cohort.stages, strict=True):
        axes.set_title(stage)
    figure.legend(
        [Line2D([], [], markersize=4, **look) for look in _looks(cohort).values()],
        [f"{group_label(group, cohort.groups)} (n = {n})" for group, n in cohort.groups.items()],
        loc="outside upper right",
        ncols=5,
    )
    figure.align_ylabels()
    return figure, grid


def _draw_sample(axes: Axes, sample: Sample, x: float, width: float, look: Look) -> None:
    axes.bar(x, sample.mean, 0.9 * width, color=look["color"], alpha=0.25)
    spread = np.linspace(-0.3, 0.3, sample.n + 2)[1:-1] * width
    axes.plot(x + spread, sample.values, linestyle="", markersize=3.5, **look)
    if sample.n > 1:
        axes.errorbar(x, sample.mean, sample.sem, color=palette.INK, linewidth=0.9, capsize=3)


def _draw_curve(
    axes: Axes, x: np.ndarray, points: list[Sample], look: Look, markevery: int = 1
) -> None:
    mean, sem = np.array([(sample.mean, sample.sem) for sample in points]).T
    axes.plot(x, mean, markersize=3, markevery=markevery, **look)
    axes.fill_between(x, mean - sem, mean + sem, color=look["color"], alpha=0.2, linewidth=0)
