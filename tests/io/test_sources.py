import json

import numpy as np
import pytest
import scipy.io

from sleepjax.data.sources import Source, find_sources
from sleepjax.errors import SleepjaxError, SleepjaxWarning
from sleepjax.hypnogram import Hypnogram
from sleepjax.io import EXPORT_FORMATS, find_recordings, output_stems, write_hypnogram
from sleepjax.stages import MOUSE

LABELS = "onset,duration,stage\n0,5,Wake\n5,5,REM\n"


def test_only_recordings_are_found_in_a_folder(tmp_path, edf_file, text_file):
    edf_file(name="a.EDF")
    edf_file(name="many_labels.edf")
    edf_file(name=".hidden.edf")
    text_file("cut short", "broken.edf")
    text_file("eeg,emg\n1,2\n3,4\n", "b.csv")
    text_file(LABELS, "by_anna.csv")
    text_file("The EEG was fine.\n", "notes.txt")
    text_file("recording,labels,subject,eeg\na.EDF,by_anna.csv,1,EEG\n", "mice.csv")
    for name in ("EEG", "EMG"):
        scipy.io.savemat(tmp_path / f"{name}.mat", {name: np.arange(200.0)})
    scipy.io.savemat(tmp_path / "by_ben.mat", {"x": np.arange(200) % 3})
    hypnogram = Hypnogram(np.int8([0, 1]), np.int8([0, 0]), MOUSE, 4.0)
    for ending in EXPORT_FORMATS.values():
        write_hypnogram(hypnogram, tmp_path / f"a{ending}")
    found = [path.name for path in find_recordings([tmp_path, tmp_path / "b.csv"])]
    assert sorted(found) == ["EEG.mat", "a.EDF", "b.csv", "broken.edf", "many_labels.edf"]


@pytest.mark.parametrize(("name", "message"), [("", "no recording"), ("absent", "no such file")])
def test_nothing_to_find(tmp_path, name, message):
    with pytest.raises(SleepjaxError, match=message):
        find_recordings([tmp_path / name])


@pytest.mark.parametrize(
    ("paths", "stems"),
    [
        ("a/x.edf a/y.edf", "x y"),
        ("a/x.edf b/X.edf b/y.edf", "a_x b_X y"),
        ("a/x.edf a/x.mat", "x_edf x_mat"),
        ("a/d/x.edf b/d/x.edf", "a_d_x b_d_x"),
        ("a/x.edf a/x.edf", "x_edf x_edf_2"),
    ],
)
def test_output_stems(paths, stems):
    assert output_stems(paths.split()) == stems.split()


def test_folder(tmp_path, edf_file, text_file):
    for name in "abc":
        edf_file(name=f"{name}.edf")
    for name in ("a_labels.csv", "a_reviewed.csv", "b_reviewed.csv", "c_scores.csv"):
        text_file(LABELS, name)
    text_file("{}", "a_labels.json")
    with pytest.warns(SleepjaxWarning, match=r"lack of labels: c\.edf"):
        a, b = find_sources(tmp_path, emg=["none"], coding=None)
    assert a == Source(tmp_path / "a.edf", tmp_path / "a_labels.csv", "a", emg=("none",))
    assert [path.name for path in a.files()] == ["a.edf", "a_labels.csv", "a_labels.json"]
    assert b.read_labels(b.read_recording()).names.tolist() == ["Wake", "REM"]
    assert find_sources(tmp_path, require_labels=False)[2].labels is None

    text_file(LABELS, "a_labels.txt")
    with pytest.raises(SleepjaxError, match="several label files"):
        find_sources(tmp_path)


def test_bids_tree(tmp_path, edf_file, text_file):
    text_file("{}", "dataset_description.json")
    text_file("participant_id\tlab\nsub-1\tlab_3\n", "participants.tsv")
    levels = text_file(json.dumps({"stage": {"Levels": {"1": "REM"}}}), "task-sleep_events.json")
    channels = text_file("name\ttype\nEEG\tEEG\n", "sub-1/eeg/sub-1_task-sleep_channels.tsv")
    for run in ("run-1", "run-10"):
        edf_file(name=f"sub-1/eeg/sub-1_task-sleep_{run}_eeg.edf")
        text_file(
            "onset\tduration\tstage\n0\t10\t1", f"sub-1/eeg/sub-1_task-sleep_{run}_events.tsv"
        )
    sources = find_sources(tmp_path)
    assert [(source.subject, source.lab) for source in sources] == [("sub-1", "lab_3")] * 2
    for source in sources:
        assert source.labels.name == source.recording.name.replace("eeg.edf", "events.tsv")
        assert set(source.files()) == {source.recording, source.labels, levels, channels}
        assert source.read_labels(source.read_recording()).names.tolist() == ["REM"]


@pytest.fixture
def manifest(text_file):
    for name in ("raw/a.edf", "b.edf", "a.csv"):
        text_file("", name)
    return lambda *lines: text_file("\n".join(lines), "manifest.csv")


def test_cells_of_a_manifest_hold_over_the_defaults(manifest, tmp_path):
    path = manifest(
        "Recording,Labels,Subject,Split,EEG,Coding,Epoch seconds,weight",
        'raw\\a.edf,a.csv,m\xa01,Valid,"EEG1,EEG2","1=Wake,2=REM",2.5,20',
        "b.edf,a.csv,m 1,,,n/a",
    )
    common = {"labels": tmp_path / "a.csv", "subject": "m 1", "split": "validation", "rate": 128}
    own = {"eeg": "EEG1,EEG2", "coding": "1=Wake,2=REM", "epoch_seconds": 2.5}
    assert find_sources(path, coding="mssv", rate=128) == [
        Source(tmp_path / "raw/a.edf", **common, **own),
        Source(tmp_path / "b.edf", **common, coding="mssv"),
    ]


def test_manifest_of_groups_alone(manifest):
    (source,) = find_sources(manifest("recording,group", "b.edf,KO"), require_labels=False)
    assert (source.labels, source.subject, source.group) == (None, "b", "KO")


def test_misspelled_column(manifest):
    with pytest.warns(SleepjaxWarning, match="Did you mean 'split'"):
        find_sources(manifest("recording,labels,subject,splits", "b.edf,a.csv,m1,test"))


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("b.edf,a.csv,m1,test", "line 3: the subject 'm1' is in test, but in train in line 2"),
        ("b.edf,a.csv,M1,test", "'M1' is 'm1' in line 2"),
        ("raw/a.edf,a.csv,m2,test", "already listed in line 2"),
        ("c.edf,a.csv,m2,test", "line 3: 'c.edf' in column 'recording' is not a file"),
        ("b.edf,,m2,test", "column 'labels' is blank"),
        ("b.edf,a.csv,m2,later", "not a split"),
    ],
)
def test_faulty_manifests(manifest, row, message):
    with pytest.raises(SleepjaxError, match=message):
        find_sources(manifest("recording,labels,subject,split", "raw/a.edf,a.csv,m1,train", row))
