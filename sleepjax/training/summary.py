"""Metrics as text."""

from sleepjax.analysis.agreement import Metrics

_TITLES = {"accuracy": "accuracy", "macro_f1": "macro F1", "kappa": "kappa"}


def figure(value: float | None) -> str:
    return "n/a" if value is None else f"{value:.3f}"


def headline(metrics: Metrics) -> str:
    return ", ".join(f"{title} {figure(metrics[name])}" for name, title in _TITLES.items())


def in_full(metrics: Metrics) -> str:
    stages = list(metrics["per_class"])
    lines = [f"{metrics['measured_on']}, {metrics['epochs']:,} epochs", headline(metrics), ""]
    lines += [_row("", "precision", "recall", "F1", "epochs", *(f"as {s}" for s in stages))]
    for (stage, own), counts in zip(
        metrics["per_class"].items(), metrics["confusion"], strict=True
    ):
        figures = [figure(own[name]) for name in ("precision", "recall", "f1")]
        lines += [_row(stage, *figures, "absent" if own["absent"] else own["support"], *counts)]
    lines += ["", *(f"{name}: {headline(own)}" for name, own in metrics["per_subject"].items())]
    if found := metrics.get("artifact"):
        without, spoilt = (found[f"stages_{k}_artifact"]["macro_f1"] for k in ("without", "with"))
        detection = ", ".join(
            f"{s} {figure(x['f1'])}" for s, x in found["detection_by_stage"].items()
        )
        lines += [
            "",
            f"Stage F1 without artifact {figure(without)}, with artifact {figure(spoilt)}",
        ]
        lines += [f"Artifact F1 {figure(found['detection']['f1'])}: {detection}"]
    if metrics["faulty_epochs"]:
        lines += ["", f"{metrics['faulty_epochs']} of these epochs are flat, clipped or"]
        lines[-1] += " disconnected: counted here, but left Unscored by `score`."
    return "\n".join(lines)


def _row(name: str, *cells: object) -> str:
    return f"{name:<10}" + "".join(f"{cell!s:>10}" for cell in cells)


def mean_and_sd(spread: Metrics) -> str:
    return figure(spread["mean"]) + ("" if spread["sd"] is None else f" ± {figure(spread['sd'])}")


def across_folds(comparison: Metrics) -> str:
    lines = [f"Mean ± SD over folds, each on {comparison['measured_on']}"]
    for name, figures in comparison["models"].items():
        lines += [
            f"{name}: " + ", ".join(f"{t} {mean_and_sd(figures[m])}" for m, t in _TITLES.items())
        ]
    for pair in comparison["paired_macro_f1"]:
        lines += [
            f"{pair['first']} against {pair['second']}: macro F1 {pair['difference']:+.3f}, "
            f"p = {figure(pair['p'])} (corrected paired t-test)"
        ]
    return "\n".join(lines)
