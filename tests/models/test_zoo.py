"""Every config, briefly trained on simulated mice: this shows that it learns, and no more."""

import numpy as np
import pytest

from sleepjax import load_model, read_hypnogram, score
from sleepjax.analysis.agreement import agreement
from sleepjax.config import config_names, load_recipe
from sleepjax.data.prepare import prepare
from sleepjax.training.run import train


@pytest.mark.filterwarnings("ignore:.*no usable signal")
@pytest.mark.parametrize("name", config_names())
def test_learns_and_scores_the_same_after_loading(name, mice, tmp_path):
    phases = load_recipe(name).phases
    short = [f"{phase}.{setting}" for phase in phases for setting in ("cycles=1", "cycle_steps=60")]
    recipe = load_recipe(f"{name}:quick,mouse", short)
    store = prepare(mice, tmp_path / "store", recipe.preprocess, recipe.stages)
    model = train(recipe, store, tmp_path, test=["mouse01"])

    scores, loaded = (score(mice / "mouse01.edf", m) for m in (model, load_model(tmp_path)))
    np.testing.assert_array_equal(scores.probabilities, loaded.probabilities)
    labels = read_hypnogram(mice / "mouse01_labels.csv").on_grid(model.epoch_seconds)
    assert agreement(labels.stages, scores.hypnogram.stages, model.stages)["kappa"] > 0.3
