"""LG-Sleep (Sartipi et al. 2024): Tables 2 to 5 and Figure 3, by four rounds of four folds."""

from study import Study, accuracy_and_f1, arguments

from sleepjax.cli import exit_status
from sleepjax.training.comparison import paired_test
from sleepjax.training.crossval import Plan
from sleepjax.training.summary import figure

PLAN = Plan("kfold", folds=4, repeats=4)
HEADER = ("accuracy", "macro F1", "published accuracy", "published macro F1")
BANDS = {  # Hz, then the published accuracy and F1
    "delta": (1, 4, 0.75, 0.60),
    "theta": (4, 8, 0.73, 0.65),
    "alpha": (8, 12, 0.72, 0.51),
    "beta": (12, 29, 0.74, 0.53),
    "gamma": (30, 45, 0.62, 0.29),
}
WHOLE = (0.85, 0.75)
ABLATIONS = {"cnn": (0.73, 0.57), "lstm": (0.75, 0.61), "fc": (0.66, 0.48)}
FEWER_LABELS = {0.25: (0.67, 0.50), 0.5: (0.76, 0.63)}
BASELINES = {  # by share of the labels
    "pre_rem_cnn": {1.0: (0.71, 0.51), 0.5: (0.67, 0.41)},
    "mc_sleepnet": {1.0: (0.68, 0.58), 0.5: (0.67, 0.44)},
}


def main() -> None:
    study = Study(arguments(__doc__))

    def run(config: str, labels: float = 1.0, *overrides: str) -> list:
        same_task = f"preprocess.epoch_seconds={study.recipe('lg_sleep').preprocess.epoch_seconds}"
        recipe = study.recipe(
            config, same_task, f"split.label_fraction={labels}", *overrides, channels="EEG"
        )
        return study.folds(" ".join([config, str(labels), *overrides]), recipe, PLAN)

    whole = run("lg_sleep")
    rows = [["wide", *accuracy_and_f1(whole), *WHOLE]]
    for band, (low, high, *published) in BANDS.items():
        limits = [f"preprocess.high_pass={low}", f"preprocess.low_pass={high}"]
        if 0.4 * study.recipe("lg_sleep").preprocess.rate < high:
            limits.append("preprocess.rate=128")
        rows += [[band, *accuracy_and_f1(run("lg_sleep", 1.0, *limits)), *published]]
    study.table("table2", "Table 2: sub-bands", ("band", *HEADER), rows)

    rows = [["lg_sleep", *accuracy_and_f1(whole), *WHOLE]]
    study.confusion("figure3 lg_sleep", "LG-Sleep", whole)
    for part, figures in ABLATIONS.items():
        folds = run(f"lg_sleep:{part}")
        rows += [[part, *accuracy_and_f1(folds), *figures]]
        study.confusion(f"figure3 {part}", part.upper(), folds)
    study.table("table3", "Table 3: ablations", ("model", *HEADER), rows)

    ours = {1.0: whole} | {share: run("lg_sleep", share) for share in FEWER_LABELS}
    rows = [[share, *accuracy_and_f1(ours[share]), *p] for share, p in FEWER_LABELS.items()]
    study.table("table4", "Table 4: fewer labels", ("share of labels", *HEADER), rows)

    rows = [["lg_sleep", 1.0, *accuracy_and_f1(whole), *WHOLE, ""]]
    rows += [["lg_sleep", 0.5, *accuracy_and_f1(ours[0.5]), *FEWER_LABELS[0.5], ""]]
    for name, by_share in BASELINES.items():
        for share, figures in by_share.items():
            folds = run(name, share)
            f1s = ([fold["macro_f1"] for fold in each] for each in (ours[share], folds))
            test = paired_test(next(f1s), next(f1s), study.args.folds or PLAN.folds)
            rows += [[name, share, *accuracy_and_f1(folds), *figures, figure(test["p"])]]
    header = ("model", "share of labels", *HEADER, "p against lg_sleep")
    study.table("table5", "Table 5: baselines", header, rows)


if __name__ == "__main__":
    raise SystemExit(exit_status(main))
