"""From recording files to scores files. One that fails does not stop the others."""

import os
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from sleepjax import io
from sleepjax.errors import SleepjaxError, SleepjaxWarning
from sleepjax.hypnogram import Hypnogram
from sleepjax.models.saved import Model
from sleepjax.scoring import score
from sleepjax.scoring.edits import require_unedited

BYTES_A_WORKER = 300e6
"""With less to read, a process of its own would spend more time on loading JAX than it saves."""
_MOST_WORKERS = 4


class Job(NamedTuple):
    model: Model
    folder: Path
    options: dict[str, Any]
    """For `score`."""
    export: str = "csv"
    overwrite: bool = False


class Outcome(NamedTuple):
    summary: str
    warnings: list[str]
    error: str


def score_files(job: Job, paths: Sequence[Path], on_start: Callable[[], None]) -> Iterator[Outcome]:
    """In the order of `paths`. `on_start` runs in each further process, if there are any."""
    stems, workers = io.output_stems(paths), _count_workers(job, paths)
    if workers < 2:
        yield from (_attempt(job, path, stem) for path, stem in zip(paths, stems, strict=True))
        return
    with ProcessPoolExecutor(workers, get_context("spawn"), _begin, (job, on_start)) as pool:
        yield from pool.map(_attempt_in_worker, paths, stems)


def _count_workers(job: Job, paths: Sequence[Path]) -> int:
    """Spectra keep one core busy and their network hardly any. Other networks use all there are."""
    if job.model.spec.preprocess.kind != "spectra":
        return 1
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    size = sum(path.stat().st_size for path in paths if path.is_file())
    return min(cores or 1, len(paths), int(size / BYTES_A_WORKER), _MOST_WORKERS)


_workers_job: Job


def _begin(job: Job, on_start: Callable[[], None]) -> None:
    global _workers_job  # one model object for all files, so that it is compiled once
    _workers_job = job
    os.environ["JAX_PLATFORMS"] = "cpu"  # several processes cannot share an accelerator
    on_start()


def _attempt_in_worker(path: Path, stem: str) -> Outcome:
    return _attempt(_workers_job, path, stem)


def _attempt(job: Job, path: Path, stem: str) -> Outcome:
    summary = error = ""
    with warnings.catch_warnings(record=True, action="always", category=SleepjaxWarning) as caught:
        try:
            summary = _score_file(job, path, stem)
        except SleepjaxError as mistake:
            error = str(mistake)
        except OSError as failure:
            error = (
                f"{path}: {failure}. Check the paths, their permissions and the free disk space."
            )
    return Outcome(summary, [str(warning.message) for warning in caught], error)


def _score_file(job: Job, path: Path, stem: str) -> str:
    table = job.folder / f"{stem}_scores.csv"
    export = job.folder / f"{stem}{io.EXPORT_FORMATS[job.export]}" if job.export != "csv" else None
    if not job.overwrite:
        require_unedited(table, export)
    scores = score(path, job.model, **job.options)
    if export:
        io.write_hypnogram(scores.hypnogram, export, job.export)
    io.write_scores(scores, table)
    return f"{table}: {_shares(scores.hypnogram)}"


def _shares(hypnogram: Hypnogram) -> str:
    shares = [
        f"{name} {np.mean(hypnogram.stages == i):.0%}" for i, name in enumerate(hypnogram.stage_set)
    ]
    return ", ".join(
        [f"{len(hypnogram):,} epochs", *shares, f"artifact {np.mean(hypnogram.artifact == 1):.1%}"]
    )
