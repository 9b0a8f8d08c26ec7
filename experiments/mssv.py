"""Trains spectral_tcn on the Mouse Sleep Staging Validation data, leaving out one lab at a time.

--data is the BIDS root of OpenNeuro ds006366. The bundled model is judged on the same labs, and a
last run on all of them gives a model to use.
"""

from study import Study, accuracy_and_f1, arguments

from sleepjax.cli import exit_status
from sleepjax.models.saved import load_model
from sleepjax.training.crossval import Plan
from sleepjax.training.evaluation import evaluate
from sleepjax.training.run import train
from sleepjax.training.summary import figure


def main() -> None:
    study = Study(arguments(__doc__))
    recipe, bundled = study.recipe("spectral_tcn"), load_model()
    store = study.store(recipe)
    labs = {origin.subject: origin.lab for origin in store.origins}

    rows, folds = [], study.folds("left out", recipe, Plan("lab"))
    for fold in folds:
        lab = ", ".join(sorted({str(labs[subject]) for subject in fold["per_subject"]}))
        untrained = evaluate(bundled, store.recordings_of(fold["per_subject"]), lab)
        rows += [[lab, *accuracy_and_f1([fold]), figure(fold["kappa"]), figure(untrained["kappa"])]]
    header = ("lab left out", "accuracy", "macro F1", "kappa", "kappa of the bundled model")
    study.table("labs", "Leave one lab out", header, rows)
    study.confusion("confusion", "Labs left out", folds)
    train(recipe, store, study.folder("all labs"), test=())
    print(f"A model of all labs: {study.folder('all labs')}")


if __name__ == "__main__":
    raise SystemExit(exit_status(main))
