"""Cross-validation: each fold is an ordinary run, so folds resume and can run as separate jobs."""

import hashlib
import json
import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sleepjax.analysis.agreement import Metrics
from sleepjax.data.prepare import prepare
from sleepjax.data.splits import make_folds
from sleepjax.data.store import Store
from sleepjax.errors import SleepjaxError
from sleepjax.files import write_text
from sleepjax.recipe import Recipe
from sleepjax.training.evaluation import evaluate_test_split
from sleepjax.training.run import train
from sleepjax.training.run_folder import RunRecord

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Plan:
    scheme: str = "kfold"
    """`subject` or `lab` (leave one out), or `kfold` (subjects are never divided)."""
    folds: int = 5
    repeats: int = 1


def shared_store(recipe: Recipe, data: Path, workdir: Path, **reading: Any) -> Store:
    """One store under `workdir` for all recipes that preprocess alike."""
    key = repr((data.resolve(), recipe.preprocess, recipe.stages)).encode()
    folder = workdir / "stores" / hashlib.sha256(key).hexdigest()[:12]
    return prepare(data, folder, recipe.preprocess, recipe.stages, **reading)


def cross_validate(
    recipes: Mapping[str, Recipe],
    data: Path,
    workdir: Path,
    plan: Plan,
    index: int | None = None,
    **reading: Any,
) -> dict[str, list[Metrics | None]]:
    """Each recipe's test metrics by fold. With `index`, others are None until they have run."""
    results: dict[str, list[Metrics | None]] = {}
    folds: list[tuple[str, ...]] = []
    for name, recipe in recipes.items():
        store = shared_store(recipe, data, workdir, **reading)
        folds = folds or make_folds(store, plan.scheme, plan.folds, plan.repeats, recipe.split.seed)
        if index is not None and not 0 <= index < len(folds):
            raise SleepjaxError(f"There is no fold {index}. Give --index 0 to {len(folds) - 1}.")
        results[name] = []
        for number, test in enumerate(folds):
            folder = workdir / folder_name(name) / f"fold{number}"
            metrics = _finished(folder, recipe, store, test)
            if metrics is None and index in (None, number):
                log.info("%s, fold %d of %d", name, number + 1, len(folds))
                metrics = train_and_test(recipe, store, folder, test)
            results[name].append(metrics)
    return results


def train_and_test(
    recipe: Recipe, store: Store, folder: Path, test: Sequence[str] | None = None
) -> Metrics:
    metrics = evaluate_test_split(train(recipe, store, folder, test=test), folder)
    write_text(folder / "metrics.json", json.dumps(metrics, indent=1) + "\n")
    return metrics


def folder_name(name: str) -> str:
    return "".join(letter if letter.isalnum() else "_" for letter in name)


def _finished(folder: Path, recipe: Recipe, store: Store, test: Sequence[str]) -> Metrics | None:
    if not (folder / "metrics.json").is_file():
        return None
    record = RunRecord.read(folder)
    same = (record.recipe, record.checksum, record.split.test) == (recipe, store.checksum, test)
    return (
        json.loads((folder / "metrics.json").read_text("utf-8")) if same and record.result else None
    )
