import numpy as np
import pytest

from sleepjax.hypnogram import Hypnogram
from sleepjax.review.editor import Editor
from sleepjax.stages import MOUSE


def labels(hypnogram):
    return (
        hypnogram.stages.tolist(),
        hypnogram.artifact.tolist(),
        np.flatnonzero(hypnogram.checked).tolist(),
    )


@pytest.fixture
def awake():
    return Hypnogram(np.zeros(4, np.int8), np.full(4, -1, np.int8), MOUSE, 4)


def test_undo_and_redo_walk_through_every_state_and_save_each(awake):
    saved = []
    editor = Editor(awake, lambda hypnogram, _: saved.append(labels(hypnogram)))
    editor.edit(slice(0, 2), stage=1)
    editor.edit(slice(1, 3), artifact=True)
    for step in (editor.undo, editor.undo, editor.undo, editor.redo):
        step()
    editor.edit(slice(3, 4))
    editor.redo()  # the new edit has replaced what was undone

    untouched = [0, 0, 0, 0], [-1, -1, -1, -1], []
    staged = [1, 1, 0, 0], [-1, -1, -1, -1], [0, 1]
    flagged = [1, 1, 0, 0], [-1, 1, 1, -1], [0, 1, 2]
    confirmed = [1, 1, 0, 0], [-1, -1, -1, -1], [0, 1, 3]
    assert saved == [staged, flagged, staged, untouched, staged, confirmed]


def test_an_edit_that_cannot_be_saved_does_not_happen(awake):
    def full_disk(*_):
        raise OSError("No space left on device")

    editor = Editor(awake, full_disk)
    with pytest.raises(OSError, match="No space"):
        editor.edit(slice(0, 2), stage=1)
    assert editor.hypnogram.stages.tolist() == [0, 0, 0, 0]
    assert len(editor.undo().stages) == 0
