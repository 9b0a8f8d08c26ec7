"""Signals from text: CSV, TSV and SleepSign's export. One row a sample, one column a channel."""

from collections.abc import Iterator
from datetime import datetime
from itertools import chain, islice, pairwise
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from sleepjax.errors import SleepjaxError
from sleepjax.io import clock
from sleepjax.io.rows import HEAD_ROWS, Row, iter_rows
from sleepjax.io.signals.columns import Batch, from_batches, is_channel, seconds_in
from sleepjax.io.signals.roles import role_of
from sleepjax.io.signals.units import microvolts_in, split_unit
from sleepjax.io.tables import MISSING, Table, key_of, to_number
from sleepjax.recording import Recording

_BATCH_ROWS = 16384
_LABEL_WORDS = ("stage", "state", "score", "epoch", "onset", "duration")


def holds_signals(path: Path) -> bool:
    """Whether a text file looks like samples, and not like labels, notes or results."""
    head = list(islice(iter_rows(path), HEAD_ROWS))
    if _first_samples(head) is None:
        return False
    header, first = _find_header(head, path)
    if any(word in key_of(name) for name in header for word in _LABEL_WORDS):
        return False
    if any(role_of(name) or split_unit(name)[1] for name in header):
        return True
    # Stage digits take few values, and a table of results has few rows.
    return len(head) == HEAD_ROWS and len({cells[-1] for _, cells in head[first:]}) > 20


def read(path: Path, rate: float | None = None) -> Recording:
    rows = iter_rows(path)
    head = list(islice(rows, HEAD_ROWS))
    header, first = _find_header(head, path)
    top = Table(path, header, head[first:])
    stamped = [column for column, cell in enumerate(head[first][1]) if clock.split_stamp(cell)]
    timed = [column for column, name in enumerate(header) if seconds_in(name)]
    channels = [c for c, name in enumerate(header) if is_channel(name) and c not in stamped]
    if not channels:
        raise SleepjaxError(f"{path}: no column holds samples. Save one column a channel.")
    starts = clock.read_moment(top.texts(stamped[0])[0]) if stamped else ()

    def batches() -> Iterator[Batch]:
        remaining, line = chain(head[first:], rows), head[first][0] - 1
        while batch := list(islice(remaining, _BATCH_ROWS)):
            if not stamped and not timed:
                batch, line = _with_blank_rows(batch, line), batch[-1][0]
            table = Table(path, header, batch)
            samples = np.stack([table.numbers(c, required=False) for c in channels], axis=1)
            if stamped:
                yield _elapsed(table, stamped[0], top.rows[0]), samples
            elif timed:
                yield table.numbers(timed[0]) * (seconds_in(header[timed[0]]) or 1), samples
            else:
                yield None, samples

    return from_batches(path, [header[c] for c in channels], batches(), rate, _start(starts))


def _start(starts: tuple[datetime, ...]) -> datetime | None:
    start = clock.certain_start(starts)
    return start and clock.real_start(start)


def _with_blank_rows(batch: list[Row], previous_line: int) -> list[Row]:
    """Without times, a row of empty cells is a missing sample: dropping it would shift the rest."""
    filled: list[Row] = []
    for line, cells in batch:
        filled += [(blank, []) for blank in range(previous_line + 1, line)]
        filled.append((line, cells))
        previous_line = line
    # Unless every other line is blank, which is how doubled line ends look.
    steps = {later - earlier for (earlier, _), (later, _) in pairwise(batch)}
    return batch if steps == {2} else filled


def _elapsed(table: Table, column: int, first: Row) -> NDArray[np.float64]:
    stamps = [clock.split_stamp(text) for text in (first[1][column], *table.texts(column))]
    if None in stamps:
        raise table.error(stamps.index(None) - 1, column, "is not a time. Mend that line")
    readings = clock.readings([stamp for stamp in stamps if stamp])
    if not readings:
        raise table.error(0, column, "or a date below it does not exist. Write dates as 2025-01-31")
    return readings[0][1][1:]


def _first_samples(head: list[Row]) -> int | None:
    numeric = [all(map(_is_value, cells)) for _, cells in head]
    return next((index for index in range(len(head)) if all(numeric[index : index + 3])), None)


def _find_header(head: list[Row], path: Path) -> tuple[list[str], int]:
    """The columns' headings, and the index of the first row of samples."""
    first = _first_samples(head)
    if first is None:
        raise SleepjaxError(
            f"{path}: no rows of samples were found in it. A recording as text has a row of "
            "channel names, then one row of numbers for each sample."
        )
    width = max(len(cells) for _, cells in head[first : first + 3])
    above = [cells for _, cells in head[:first]]
    if not above or (len(above[-1]) < width and not any(map(role_of, above[-1]))):
        return [str(column + 1) for column in range(width)], first
    header = above[-1]
    # Some programs write the units in a row of their own.
    if any(map(microvolts_in, header)) and above[1:] and any(map(role_of, above[-2])):
        units = header + [""] * len(above[-2])
        pairs = zip(above[-2], units, strict=False)
        header = [f"{name} ({unit})" if unit else name for name, unit in pairs]
    return header, first


def _is_value(cell: str) -> bool:
    return (
        to_number(cell) is not None or cell.casefold() in MISSING or bool(clock.split_stamp(cell))
    )
