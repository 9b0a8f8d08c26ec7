import numpy as np
import pytest

from sleepjax import SleepjaxError
from sleepjax.data.labelled import Origin
from sleepjax.data.splits import make_folds, split_epochs, split_subjects
from sleepjax.recipe import Splitting
from tests.helpers import counting_store


@pytest.mark.parametrize("subjects", [1, 2, 3, 4, 11])
def test_no_subject_is_in_two_splits(tmp_path, subjects):
    origins = [Origin(f"r{i}", f"s{i % subjects}") for i in range(2 * subjects)]
    store = counting_store(tmp_path, [200] * len(origins), origins=origins)
    for seed in range(10):
        split = split_subjects(store, Splitting(seed=seed))
        assert sorted(split.train + split.validation + split.test) == store.subjects
        assert (bool(split.test), bool(split.validation)) == (subjects > 1, subjects > 3)
        train, validation = split_epochs(store, split, Splitting(), guard=5)
        assert not (train & validation).any()
        assert not (train | validation)[store.epochs_of(split.test)].any()


def test_validation_blocks_lie_a_guard_away_from_training(tmp_path):
    store = counting_store(tmp_path, [1000])
    split = split_subjects(store, Splitting())
    train, validation = map(np.flatnonzero, split_epochs(store, split, Splitting(), guard=5))
    assert np.abs(train[:, None] - validation).min() == 6
    assert len(validation) == 200
    assert "blocks" in str(split)
    with pytest.raises(SleepjaxError, match="too few"):
        split_epochs(store, split, Splitting(), guard=900)


def test_a_manifests_splits_are_followed(tmp_path):
    origins = [
        Origin(s, s, split=k)
        for s, k in zip("abcd", ("test", "train", "validation", None), strict=True)
    ]
    split = split_subjects(counting_store(tmp_path, [9] * 4, origins=origins), Splitting())
    assert (split.train, split.validation, split.test) == (("b", "d"), ("c",), ("a",))


def test_a_fraction_of_the_labels_thins_training_only(tmp_path):
    store, settings = counting_store(tmp_path, [1000] * 5), Splitting(label_fraction=0.25)
    train, validation = split_epochs(store, split_subjects(store, settings), settings, 1)
    assert (train.sum(), validation.sum()) == (pytest.approx(750, abs=70), 1000)


def test_each_round_of_folds_tests_every_subject_once(tmp_path):
    store = counting_store(
        tmp_path, [9] * 7, origins=[Origin(s, s, f"lab{i % 2}") for i, s in enumerate("abcdefg")]
    )
    assert make_folds(store, "lab") == [tuple("aceg"), tuple("bdf")]
    assert make_folds(store, "subject") == [(s,) for s in "abcdefg"]
    folds = make_folds(store, "kfold", k=3, repeats=2)
    assert sorted(sum(folds[:3], ())) == sorted(sum(folds[3:], ())) == store.subjects
    assert folds[:3] != folds[3:]
