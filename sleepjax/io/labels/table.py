"""Labels in a table: CSV, TSV and workbooks, BIDS events, scores files, and plain lists."""

import re
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from sleepjax.errors import SleepjaxError, warn
from sleepjax.io import clock
from sleepjax.io.labels import columns
from sleepjax.io.labels.codes import Coding, decode, meaning_of_name
from sleepjax.io.labels.entries import Entries
from sleepjax.io.rows import HEAD_ROWS, Row
from sleepjax.io.sidecars import label_sidecars, read_json
from sleepjax.io.tables import Table, key_of, listing, to_number
from sleepjax.stages import UNKNOWN

# Keys of the stage column. The first pattern that any column matches decides.
_STAGE_KEYS = (
    re.compile(r"(sleep|brain|vigilance)?(stage|state|score|label)s?|hypnogram"),
    re.compile(r"(?!.*(confidence|prob)).{0,20}(stage|state|scor|label|hypno|numeric).{0,20}"),
    re.compile(r"trialtype|description|annotations?|events?"),
)
_EVENTS = _STAGE_KEYS[-1]
_SPINDLE_SECONDS = 4.0


def read(path: Path, rows: list[Row], coding: Coding, column: str | None) -> Entries:
    top = find_header(rows, column)
    if top is None:
        return _read_headless(path, rows, coding, column)
    entries = read_table(table_under(path, rows, top), coding, column)
    # FASTER2, among others, states these in comments above the header.
    notes = "\n".join(" ".join(cells) for _, cells in rows[:top])
    timing = entries.timing
    if length := re.search(r"(?i)epoch length\W+(\d+(?:[.,]\d+)?) *[\[(]?(s|sec\w*)\b", notes):
        timing = replace(timing, epoch_seconds=to_number(length[1]))
    if timing.onsets is None and (start := re.search(r"Start: (\S+ [\d:]+)", notes, re.I)):
        timing = replace(timing, starts=clock.read_moment(start[1]))
    return replace(entries, timing=timing)


def find_header(rows: list[Row], column: str | None = None) -> int | None:
    """The index of the row with the most column names; titles may stand above it."""

    def is_name(cell: str) -> bool:
        key = key_of(cell)
        if key in columns.DESCRIPTIVE or (
            column and not column.isdecimal() and key == key_of(column)
        ):
            return not meaning_of_name(cell) or key not in columns.ARTIFACT
        return any(keys.fullmatch(key) for keys in _STAGE_KEYS) and not meaning_of_name(cell)

    best, most = None, 0
    for index, (_, cells) in enumerate(rows[:HEAD_ROWS]):
        count = sum(map(is_name, cells[:HEAD_ROWS]))
        is_data = any(to_number(cell) is not None for cell in cells[:2])
        # Of a title and a header that both look like names, the header comes right after.
        if not is_data and count and (count > most or (count == most and index - 1 == best)):
            best, most = index, count
    if best is not None and len(rows[best][1]) == 1 < len(rows[-1][1]):
        return None  # a title over several unnamed columns
    return best


def table_under(path: Path, rows: list[Row], top: int) -> Table:
    """The table that a header begins, without comments and repeats of the header."""
    header = rows[top][1]
    body = [r for r in rows[top + 1 :] if r[1] != header and not _is_comment(r[1][0])]
    if not body:
        raise SleepjaxError(f"{path}: no labels follow the header. Export the scores again.")
    return Table(path, header, body)


def _is_comment(cell: str) -> bool:
    return cell[:1] == "#" and cell.upper() != "#N/A"


def read_table(
    table: Table,
    coding: Coding,
    column: str | None,
    format: str = "table",
    orders: tuple[str, ...] = ("dmy", "mdy"),
) -> Entries:
    stage = _stage_column(table, column)
    stage_set = columns.model_stage_set(table.header)
    coding = coding.over(_sidecar_coding(table, stage, coding)).over(Coding.of_stages(stage_set))
    if _EVENTS.fullmatch(key_of(table.header[stage])):
        table = _without_other_events(table, stage, coding)
    decoded = decode(table.texts(stage), coding, table.path, stage_set)
    timing = columns.read_timing(table, orders)
    if timing.onsets is None and timing.numbers is None:
        _warn_of_blank_rows(table)

    flags, flag_column = None, table.find(*columns.ARTIFACT)
    if flag_column is not None:
        flags = columns.read_flags(table, flag_column)
        if any(text.casefold() == "x" for text in table.texts(flag_column)):
            flags[flags == UNKNOWN] = 0  # ticked by hand, so a blank is clean
    format = "scores" if stage_set else format
    return Entries(table.path, format, decoded, timing, flags, columns.read_checked(table))


def _stage_column(table: Table, column: str | None) -> int:
    if column is not None:
        if column in table.header:
            return table.header.index(column)
        if column.isdecimal() and 1 <= int(column) <= len(table.header):
            return int(column) - 1
        if (found := table.find(key_of(column))) is not None:
            return found
        raise SleepjaxError(
            f"{table.path}: no column is called {column!r}. Give --column one of these: "
            f"{listing(table.header)}."
        )
    keys = {c: key for c, key in enumerate(map(key_of, table.header)) if key}
    others = [c for c, key in keys.items() if key not in columns.DESCRIPTIVE]
    named = ([c for c in others if pattern.fullmatch(keys[c])] for pattern in _STAGE_KEYS)
    candidates = next(filter(None, named), others)
    if len(candidates) != 1:
        raise SleepjaxError(
            f"{table.path}: it is unclear which column holds the stages. Give --column one of "
            f"these: {listing(table.header[c] for c in candidates or keys)}."
        )
    return candidates[0]


def _sidecar_coding(table: Table, stage: int, known: Coding) -> Coding:
    """The `Levels` that a BIDS sidecar gives for the column."""
    levels = {}
    for sidecar in label_sidecars(table.path):
        for name, about in read_json(sidecar).items():
            if key_of(name) == key_of(table.header[stage]) and isinstance(about, dict):
                levels = about.get("Levels") if isinstance(about.get("Levels"), dict) else {}
    legend = {
        code: str(level.get("Description", "") if isinstance(level, dict) else level)
        for code, level in (levels or {}).items()
    }
    return Coding.declared(legend, known)


def _without_other_events(table: Table, stage: int, coding: Coding) -> Table:
    texts = table.texts(stage)
    kept = stage_events(texts, coding)
    return replace(table, rows=[row for row, t in zip(table.rows, texts, strict=True) if t in kept])


def stage_events(texts: list[str], coding: Coding) -> set[str]:
    """Among events of all sorts, those to decode: stages, and what might be an unknown stage."""
    distinct = set(filter(None, texts))
    known = {text for text in distinct if coding.meaning(text)}
    suspects = {text for text in distinct if re.match(r"(?i)(sleep.)?stage\b|\w{1,2}$", text)}
    return known | suspects if known else distinct


def _warn_of_blank_rows(table: Table) -> None:
    steps = [(later - earlier, earlier) for (earlier, _), (later, _) in pairwise(table.rows)]
    blanks = [line + 1 for step, line in steps if step > 1]
    if 0 < len(blanks) < len(steps):
        warn(
            f"{table.path}: blank rows, from line {blanks[0]} on, are not counted as epochs. If "
            "they are epochs, write Unscored in them."
        )


def _read_headless(path: Path, rows: list[Row], coding: Coding, column: str | None) -> Entries:
    """A list of stages, alone or after a time or an index, as in SPINDLE's files."""

    def is_title(cells: list[str]) -> bool:
        is_data = any(coding.meaning(c) or to_number(c) is not None for c in cells if c)
        # A short word may be an unknown code, and dropping it would shift every label.
        return not is_data and len(" ".join(cells)) > 4 and sum(r[1] == cells for r in rows) == 1

    rows = [row for row in rows if not _is_comment(row[1][0])]
    top = next((i for i, (_, cells) in enumerate(rows[:HEAD_ROWS]) if not is_title(cells)), 0)
    rows = rows[top:]
    if len(rows) == 1:  # all epochs in one row
        rows = [(line, [cell]) for line, cell in enumerate(rows[0][1], 1)]
    width = max((len(cells) for _, cells in rows), default=1)
    header = [f"column {number}" for number in range(1, width + 1)]
    if not rows:
        raise SleepjaxError(f"{path}: it holds only comments. Give a file of scored epochs.")
    if width > 1:
        firsts = np.array([to_number(cells[0]) for _, cells in rows], np.float64)
        if clock.split_stamp(rows[0][1][0]):
            header[0] = "time"
        elif np.median(np.diff(firsts)) == 1 and (np.diff(firsts) > 0).all():
            header[0] = "epoch"
        elif not np.isnan(firsts[0]) and (column is None or (np.diff(firsts) > 0).all()):
            raise SleepjaxError(
                f"{path}: its {width} columns have no names that sleepjax knows. Put a header "
                "above them, such as onset,duration,stage."
            )
    table = Table(path, header, rows)
    letters = {code.casefold() for code in table.texts(_stage_column(table, column))}
    if header[0] == "epoch" and letters & set("wnr") and letters <= set("wnr123a"):
        spindle = coding.over(Coding.parse("spindle,a=artifact"))
        entries = read_table(table, spindle, column, "SPINDLE")
        return replace(entries, usual_epoch_seconds=_SPINDLE_SECONDS)
    return read_table(table, coding, column, "list")
