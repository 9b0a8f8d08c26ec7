"""A manifest: a table that lists a data set's recordings, one a row."""

import difflib
import unicodedata
from pathlib import Path
from typing import Any

from sleepjax.errors import SleepjaxError, warn
from sleepjax.io.opening import container_of
from sleepjax.io.rows import HEAD_ROWS, LEGACY_ENCODING, encoding_of, read_rows
from sleepjax.io.tables import Table, key_of, to_number

_COLUMNS = {
    "recording": ("recording", "recordings"),
    "labels": ("labels", "label"),
    "subject": ("subject", "subjectid", "animal", "animalid", "mouse"),
    **{
        name: (key_of(name),)
        for name in [
            "split",
            "lab",
            "group",
            "eeg",
            "emg",
            "eog",
            "rate",
            "coding",
            "epoch_seconds",
            "column",
        ]
    },
}
_SPLITS = {
    **dict.fromkeys(("train", "training"), "train"),
    **dict.fromkeys(("validation", "validate", "valid", "val", "dev"), "validation"),
    **dict.fromkeys(("test", "testing", "holdout", "heldout"), "test"),
}


def read_manifest(path: Path, require_labels: bool) -> list[dict[str, Any]]:
    """Each row's filled cells, checked and converted. `labels` is always among them."""
    table = _read_table(path)
    columns = {name: c for name, keys in _COLUMNS.items() if (c := table.find(*keys)) is not None}
    _warn_of_misspellings(table, columns)
    required = ["recording", "labels", "subject"] if require_labels else ["recording"]
    if absent := [name for name in required if name not in columns]:
        raise SleepjaxError(f"{path}: a manifest needs the column {absent[0]!r}. Add it.")

    records = []
    for row, (_, cells) in enumerate(table.rows):
        record: dict[str, Any] = {"labels": None}
        for name, column in columns.items():
            text = cells[column] if column < len(cells) else ""
            if text and text.casefold() != "n/a":
                record[name] = _value(name, text, table, row, column)
            elif name in required:
                raise table.error(row, column, "is blank. Fill it in, or remove the row")
        record.setdefault("subject", record["recording"].stem)
        records.append(record)
    _check_spellings(table, records)
    _check_leaks(table, records)
    # A subject's split holds for its rows that leave the cell blank, too.
    splits = {record["subject"]: record["split"] for record in records if "split" in record}
    return [record | {"split": splits.get(record["subject"])} for record in records]


def _read_table(path: Path) -> Table:
    is_table = container_of(path) in ("text", "xlsx")
    rows = read_rows(path) if is_table else []
    keys = {key for keys in _COLUMNS.values() for key in keys}
    headers = {
        index: len(own & keys)
        for index, (_, cells) in enumerate(rows[:HEAD_ROWS])
        if (own := set(map(key_of, cells))) & set(_COLUMNS["recording"])
    }
    if not headers:
        raise SleepjaxError(
            f"{path}: not a manifest, which is a table with the columns recording, labels and "
            "subject. Give such a table, or the folder that holds the recordings."
        )
    top = max(headers, key=headers.__getitem__)
    header = rows[top][1]
    body = [row for row in rows[top + 1 :] if row[1] != header and row[1][0][:2] != "# "]
    if not body:
        raise SleepjaxError(f"{path}: the manifest lists no recordings. Add a row for each.")
    if container_of(path) == "text" and encoding_of(path) == LEGACY_ENCODING:
        example = next((cell for _, cells in rows for cell in cells if not cell.isascii()), "")
        warn(
            f"{path}: it is not UTF-8, and is read as Western European text. If {example!r} is "
            "spelled wrongly, save the file as CSV UTF-8."
        )
    return Table(path, header, body)


def _warn_of_misspellings(table: Table, columns: dict[str, int]) -> None:
    absent = [name for name in _COLUMNS if name not in columns]
    for column, heading in enumerate(table.header):
        close = difflib.get_close_matches(heading.casefold(), absent, n=1, cutoff=0.8)
        if close and column not in columns.values():
            warn(f"{table.path}: the column {heading!r} is not used. Did you mean {close[0]!r}?")


def _value(name: str, text: str, table: Table, row: int, column: int) -> Any:
    if name in ("recording", "labels"):
        if (file := _existing(table.path.parent, text)) is None:
            raise table.error(row, column, "is not a file. Paths count from the manifest's folder")
        return file
    if name == "split":
        if key_of(text) not in _SPLITS:
            raise table.error(row, column, "is not a split. Write train, validation or test")
        return _SPLITS[key_of(text)]
    if name in ("rate", "epoch_seconds"):
        if not 0 < (to_number(text) or 0) < float("inf"):
            raise table.error(row, column, "is not a number above zero. Write it like 2.5")
        return to_number(text)
    return unicodedata.normalize("NFC", " ".join(text.split()))


def _existing(folder: Path, text: str) -> Path | None:
    """The file, also if its path was typed on Windows or its accents on a Mac."""
    slashed = text.replace("\\", "/")
    for spelling in (text, *(unicodedata.normalize(form, slashed) for form in ("NFC", "NFD"))):
        try:
            if (path := folder / Path(spelling).expanduser()).is_file():
                return path
        except (OSError, RuntimeError):
            continue
    return None


def _check_spellings(table: Table, records: list[dict[str, Any]]) -> None:
    """`KO` beside `ko` may be one group or two."""
    seen: dict[tuple[str, str], tuple[int, str]] = {}
    for (line, _), record in zip(table.rows, records, strict=True):
        for name in record.keys() & {"subject", "lab", "group"}:
            folded = unicodedata.normalize("NFKC", record[name]).casefold().rstrip(".")
            first, spelling = seen.setdefault((name, folded), (line, record[name]))
            if spelling != record[name]:
                raise SleepjaxError(
                    f"{table.path}, line {line}: the {name} {record[name]!r} is {spelling!r} in "
                    f"line {first}. Spell it in one way, or give the two clearly different names."
                )


def _check_leaks(table: Table, records: list[dict[str, Any]]) -> None:
    """Refuses what would let one animal's data into both training and testing."""
    splits: dict[str, tuple[int, str]] = {}
    signals: dict[tuple[Path, str | None], int] = {}
    for (line, _), record in zip(table.rows, records, strict=True):
        place, subject = f"{table.path}, line {line}", record["subject"]
        if "split" in record:
            first, split = splits.setdefault(subject, (line, record["split"]))
            if split != record["split"]:
                raise SleepjaxError(
                    f"{place}: the subject {subject!r} is in {record['split']}, but in {split} in "
                    f"line {first}. Keep all of a subject's recordings in one split."
                )
        first = signals.setdefault((record["recording"].resolve(), record.get("eeg")), line)
        if first != line:
            raise SleepjaxError(
                f"{place}: {record['recording'].name} is already listed in line {first}. Remove "
                "one row, or give each animal of the file its own `eeg` and `emg`."
            )
