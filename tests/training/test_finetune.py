from dataclasses import replace

import numpy as np
import pytest

from sleepjax import load_model, score
from sleepjax.cli import main
from sleepjax.io import write_edf, write_hypnogram, write_scores
from sleepjax.simulate.animal import record_mouse
from sleepjax.simulate.hypnograms import mouse_states
from sleepjax.simulate.rig import Rig
from sleepjax.training import finetune

pytestmark = pytest.mark.filterwarnings("ignore:.*no usable signal")

# A clock that runs 35 % fast and an EMG lead full of EEG: the bundled model has seen neither.
STRANGE_RIG = Rig(rate=256, sites=(0.7,), eeg_in_emg=12.0)
CLAIMED_RATE = 256 / 1.35


def strange_mouse(seed, hours):
    rng = np.random.default_rng(seed)
    recording, labels = record_mouse(rng, mouse_states(rng, 3600 * hours), STRANGE_RIG)
    channels = tuple(replace(channel, rate=round(CLAIMED_RATE)) for channel in recording.channels)
    stretched = replace(labels, epoch_seconds=4 * 256 / round(CLAIMED_RATE))
    return replace(recording, channels=channels), stretched.on_grid(
        4, int(channels[0].duration / 4)
    )


def finetune_on(folder, labels_file, *more):
    words = [
        "--data",
        folder / "m.edf",
        "--labels",
        folder / labels_file,
        "--out",
        folder / "model",
    ]
    return main(["finetune", *map(str, words), *more])


@pytest.mark.parametrize("seed", [0])
def test_thirty_minutes_halve_the_error_on_a_strange_rig(tmp_path, capsys, seed):
    recording, labels = strange_mouse(seed, hours=3)
    write_edf(recording, tmp_path / "m.edf")
    # As a user would, label a half hour that holds every stage.
    first = max(
        range(0, 900, 50), key=lambda i: np.bincount(labels.stages[i : i + 450], minlength=3).min()
    )
    partly = np.where((np.arange(len(labels)) - first) // 450 == 0, labels.stages, -1)
    write_hypnogram(
        replace(labels, stages=partly, artifact=np.full_like(partly, -1)), tmp_path / "l.csv"
    )
    assert finetune_on(tmp_path, "l.csv") == 0
    assert "before: accuracy" in capsys.readouterr().out

    before, after = (score(recording, model) for model in (None, tmp_path / "model"))
    errors = [np.mean((s.hypnogram.stages != labels.stages)[1400:]) for s in (before, after)]
    print(errors)
    assert errors[1] <= errors[0] / 2
    np.testing.assert_array_equal(before.p_artifact, after.p_artifact)
    assert finetune_on(tmp_path, "l.csv") == 2
    assert "exists" in capsys.readouterr().err


def test_checked_epochs_alone_are_learnt_and_a_worse_model_is_announced(
    mice, tmp_path, capsys, monkeypatch
):
    (tmp_path / "m.edf").write_bytes((mice / "mouse01.edf").read_bytes())
    scores = score(tmp_path / "m.edf")
    checked = (np.arange(900) % 3 == 0) & (scores.hypnogram.stages >= 0)
    write_scores(
        replace(scores, hypnogram=replace(scores.hypnogram, checked=checked)), tmp_path / "r.csv"
    )
    monkeypatch.setattr(finetune, "STEPS", 20)
    assert finetune_on(tmp_path, "r.csv", "--checked-only") == 0
    assert "may be worse" in capsys.readouterr().err  # nothing beats the model on its own scores
    assert f"then {checked.sum()} epochs" in load_model(tmp_path / "model").description
