"""Builds a data set's epoch store, or reuses it while nothing that went into it has changed."""

import hashlib
import logging
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from filelock import FileLock
from tqdm import tqdm

from sleepjax.data.labelled import read_source
from sleepjax.data.sources import Source, find_sources
from sleepjax.data.store import INDEX, DamagedStore, Store, open_store, write_store
from sleepjax.errors import SleepjaxError
from sleepjax.preprocess import Preprocessing
from sleepjax.simulate import MARKER
from sleepjax.stages import StageSet

log = logging.getLogger(__name__)


def is_store(path: Path) -> bool:
    return (path / INDEX).is_file()


def prepare(
    data: Path,
    folder: Path,
    settings: Preprocessing,
    stages: StageSet,
    approve: Callable[[int], None] = lambda checksum: None,
    **reading: Any,
) -> Store:
    """The store of `data`, kept in `folder`. `data` may itself be a store.

    `approve` is as for `write_store`.
    """
    if is_store(data):
        store = open_store(data)
        if (store.settings, store.stage_set) != (settings, stages):
            raise SleepjaxError(
                f"{data} was prepared with other channels, stages or preprocessing. Run "
                "`sleepjax prepare` with this config, or give the recordings themselves."
            )
        return store

    sources = find_sources(data, **reading)
    inputs = _fingerprint(sources)
    folder.mkdir(parents=True, exist_ok=True)
    if not is_store(folder) and any(
        not p.name.startswith((".", "epochs-")) for p in folder.iterdir()
    ):
        raise SleepjaxError(f"{folder} holds other files. Give a new folder for the epoch store.")
    with FileLock(folder / ".lock"):
        with suppress(DamagedStore):
            store = open_store(folder)
            if (store.inputs, store.settings, store.stage_set) == (inputs, settings, stages):
                log.info("Reusing the epoch store %s", folder)
                return store
        recordings = (
            read_source(source, settings, stages, check=True)
            for source in tqdm(sources, "Preparing", unit="recording", disable=None, leave=False)
        )
        return write_store(
            folder, recordings, settings, stages, describe(data, sources), inputs, approve
        )


def describe(data: Path, sources: Sequence[Source]) -> str:
    """Names the data without its path, which a shared model should not carry."""
    simulated = all((source.recording.parent / MARKER).exists() for source in sources)
    return data.resolve().name + " (simulated signals)" * simulated


def _fingerprint(sources: Sequence[Source]) -> str:
    """Changes with any file's size or time of change, or with how it is to be read."""
    digest = hashlib.sha256()
    for source in sources:
        files = [(str(p.resolve()), p.stat().st_size, p.stat().st_mtime_ns) for p in source.files()]
        digest.update(repr((replace(source, recording=Path(), labels=None), files)).encode())
    return digest.hexdigest()
