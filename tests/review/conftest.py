from datetime import datetime

import numpy as np
import pytest

from sleepjax import io
from sleepjax.hypnogram import Hypnogram
from sleepjax.recording import Channel, Recording
from sleepjax.scores import Scores
from sleepjax.stages import MOUSE

START = datetime(2024, 3, 1, 7)


@pytest.fixture
def scores():
    """Wake, REM from epoch 10, Wake from 15 and NREM from 20; unsure only of epoch 30."""
    stages = np.repeat(np.array([0, 2, 0, 1], np.int8), [10, 5, 5, 20])
    probabilities = (0.05 + 0.85 * np.eye(3)[stages]).astype(np.float32)
    probabilities[30] = 0.4, 0.5, 0.1
    hypnogram = Hypnogram(stages, np.zeros_like(stages), MOUSE, 4.0, start=START)
    return Scores(hypnogram, probabilities, np.zeros(40, np.float32), "a model", "sleepjax 0")


@pytest.fixture
def recording():
    noise = np.random.default_rng(0).normal(0, 50, (2, 40 * 4 * 128))
    eeg = Channel.from_array("<script>", noise[0], 128, "uV", "EEG")
    return Recording((eeg, Channel.from_array("EMG", noise[1], 128, "uV", "EMG")), start=START)


@pytest.fixture
def edf(tmp_path, recording, scores):
    """The recording on disk, with its scores beside it."""
    io.write_edf(recording, tmp_path / "m1.edf")
    io.write_scores(scores, tmp_path / "m1_scores.csv")
    return tmp_path / "m1.edf"
