from dataclasses import replace

import numpy as np
import pytest

from sleepjax import load_model, score
from sleepjax.cli import main
from sleepjax.io import write_edf, write_hypnogram, write_scores
from sleepjax.simulate.animal import record_mouse
from sleepjax.simulate.hypnograms import mouse_states
from sleepjax.simulate.rig import Rig

pytestmark = pytest.mark.filterwarnings("ignore:.*no usable signal")

# Both lie far outside the ranges of Rig.random, which the bundled model was trained on.
STRANGE_RIGS = {
    "EMG full of EEG": Rig(sites=(0.5,), animal_variety=1, eeg_in_emg=60.0),
    "EEG full of movement": Rig(
        sites=(0.5,), animal_variety=1, muscle_in_eeg=3.0, cable_sway=4.0, has_emg=False
    ),
}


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


@pytest.mark.parametrize("rig", STRANGE_RIGS)
def test_thirty_minutes_halve_the_error_on_a_strange_rig(tmp_path, capsys, rig):
    rng = np.random.default_rng(2)
    recording, labels = record_mouse(rng, mouse_states(rng, 4 * 3600), STRANGE_RIGS[rig])
    write_edf(recording, tmp_path / "m.edf")
    minute = np.arange(len(labels)) % 600 / 15
    partly = np.where(minute < 5, labels.stages, -1)  # five minutes in every forty
    write_hypnogram(
        replace(labels, stages=partly, artifact=np.full_like(partly, -1)), tmp_path / "l.csv"
    )
    assert finetune_on(tmp_path, "l.csv") == 0
    assert "before: accuracy" in capsys.readouterr().out

    before, after = (score(recording, model) for model in (None, tmp_path / "model"))
    errors = [
        np.mean((s.hypnogram.stages != labels.stages)[(minute > 7) & (minute < 38)])
        for s in (before, after)
    ]
    assert errors[1] <= errors[0] / 2
    np.testing.assert_array_equal(before.p_artifact, after.p_artifact)
    assert finetune_on(tmp_path, "l.csv") == 2
    assert "exists" in capsys.readouterr().err


def test_checked_epochs_alone_are_learnt_and_a_worse_model_is_announced(mice, tmp_path, capsys):
    (tmp_path / "m.edf").write_bytes((mice / "mouse01.edf").read_bytes())
    scores = score(tmp_path / "m.edf")
    checked = (np.arange(900) % 3 == 0) & (scores.hypnogram.stages >= 0)
    # Wrong where it learns and right where it is judged, in the last quarter.
    stages = scores.hypnogram.stages
    misleading = np.where(np.arange(900) < 600, np.int8([1, 2, 0, -1])[stages], stages)
    reviewed = replace(scores.hypnogram, stages=misleading, checked=checked)
    write_scores(replace(scores, hypnogram=reviewed), tmp_path / "r.csv")
    assert finetune_on(tmp_path, "r.csv", "--checked-only") == 0
    assert "may be worse" in capsys.readouterr().err
    assert f"then {checked.sum()} epochs" in load_model(tmp_path / "model").description
