"""Read a large, regular text table with pandas, a block at a time.

The careful reader settles the dialect on the first rows, and must agree with pandas there. Anything irregular further
on sends the whole file to the careful reader, so the two never give different tables.
"""

import io
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO

import numpy as np
from numpy.typing import NDArray

from leak_control.tables.formats.cells import lines_of, read_cells
from leak_control.tables.formats.header import COMMENT_MARKS, SPACES, find_header
from leak_control.tables.layout import check_layout
from leak_control.tables.numerals import Numerals, read_numbers
from leak_control.tables.options import TableOptions
from leak_control.tables.plain import Column, Labels, PlainTable, Text
from leak_control.text import decode_text

if TYPE_CHECKING:
    import pandas as pd

SMALLEST_BYTES = 3 * 2**20  # below this, importing pandas takes longer than it saves
_HEAD_BYTES = 2**17
_BLOCK_BYTES = 2**21
_MOST_LABELS = 200_000  # a column with more texts than this is a timestamp or a note, and is not kept


class _IrregularError(Exception):
    """The careful reader must take this file."""


@dataclass
class _Growing:
    """A column that is filled block by block. `known` numbers its texts, if it holds text."""

    values: NDArray
    used: bool
    known: dict[str, int] | None = None

    @classmethod
    def like(cls, cells: "pd.Series", rows: int, used: bool) -> "_Growing":
        if cells.dtype.kind in "if":
            return cls(np.empty(rows, np.int16 if cells.dtype.kind == "i" else float), used)
        return cls(np.empty(rows, np.int16), used, {})

    @property
    def dropped(self) -> bool:
        return self.known is not None and len(self.known) > _MOST_LABELS

    def fill(self, start: int, cells: "pd.Series") -> None:
        if self.dropped:
            return
        if self.known is not None:
            codes, texts = cells.factorize()
            values = np.array([self.known.setdefault(str(text).strip(), len(self.known)) for text in texts])[codes]
            if self.dropped and self.used:
                raise _IrregularError
        else:
            values = cells.to_numpy()
            # After whole numbers, 1.000 may be a thousand.
            fractions_begin = values.dtype.kind == "f" and self.values.dtype.kind == "i"
            if values.dtype.kind not in "if" or (fractions_begin and self.used):
                raise _IrregularError
            if fractions_begin:
                self._widen(start, np.dtype(float))
        if self.values.dtype.kind == "i" and np.abs(values).max() > np.iinfo(self.values.dtype).max:
            self._widen(start, np.dtype(np.int32 if np.abs(values).max() < 2**31 else np.int64))
        self.values[start : start + len(values)] = values

    def _widen(self, filled: int, dtype: np.dtype) -> None:
        wider = np.empty(len(self.values), dtype)
        wider[:filled] = self.values[:filled]
        self.values = wider

    def column(self, rows: int) -> Column:
        if self.dropped:
            return Labels(np.broadcast_to(np.int32(0), rows), [""])
        return self.values[:rows] if self.known is None else Labels(self.values[:rows], list(self.known))


def bulk_table(path: Path, options: TableOptions) -> PlainTable | None:
    """None if the file needs the careful reader."""
    try:
        with path.open("rb") as file:
            return _read(path, file, options)
    except (_IrregularError, ValueError, OSError):  # the careful reader will say what is wrong
        return None


def _read(path: Path, file: BinaryIO, options: TableOptions) -> PlainTable:
    start = file.read(_HEAD_BYTES) + file.readline(_HEAD_BYTES)
    text = decode_text(start, path)
    if b"\0" in start or (header := find_header(lines_of(text), options)) is None:
        raise _IrregularError
    head, first_row = read_cells(str(path), text, header, options)
    used = check_layout(head.names, options).roles
    cells = {place: column for place in used if isinstance(column := head.columns[place], Text)}
    decimal = "," if head.delimiter != "," and any("," in column.blocks[0] for column in cells.values()) else "."
    most_rows = 1 + start.count(b"\n") + sum(block.count(b"\n") for block in iter(lambda: file.read(_BLOCK_BYTES), b""))
    file.seek(0)

    columns: list[_Growing] = []
    rows, rows_before_blanks = 0, []
    for block in _blocks(file, first_row):
        blank = np.diff(np.flatnonzero(np.frombuffer(block, np.uint8) == ord("\n")), prepend=-1) == 1
        rows_before_blanks.append((rows + np.cumsum(~blank)[blank]).astype(np.int32))
        if blank.all():
            continue
        frame = _parse(block, head, decimal, [place for place, own in enumerate(columns) if own.known is not None])
        if len(frame) != (~blank).sum() or rows + len(frame) > most_rows:
            raise _IrregularError
        if not columns:
            _require_agreement(head, cells, used, frame)
            columns = [_Growing.like(frame[place], most_rows, place in used) for place in range(len(head.names))]
        for place, growing in enumerate(columns):
            growing.fill(rows, frame[place])
        rows += len(frame)
    commented_out = any(label.startswith(COMMENT_MARKS) for label in columns[0].known or ())
    slipped = head.delimiter == SPACES and any("" in (column.known or ()) for column in columns)
    if commented_out or slipped:
        raise _IrregularError
    blanks = np.concatenate(rows_before_blanks)

    def place_of(at: int) -> str:
        return f"row {first_row + at + np.searchsorted(blanks, at, side='right')}"

    return replace(head, columns=[column.column(rows) for column in columns], place=place_of)


def _blocks(file: BinaryIO, first_row: int) -> Iterator[bytes]:
    """Whole lines from the first row of data on, each ending in a line feed."""
    skipped = first_row - 1
    while block := file.read(_BLOCK_BYTES) + file.readline(_BLOCK_BYTES):
        if b"\0" in block or (not block.endswith(b"\n") and file.read(1)):
            raise _IrregularError
        if b"\r" in block:
            block = block.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        block, skipped = block.split(b"\n", skipped)[-1], 0
        yield block if block.endswith(b"\n") else block + b"\n"


def _parse(block: bytes, head: PlainTable, decimal: str, texts: list[int]) -> "pd.DataFrame":
    import pandas as pd

    frame = pd.read_csv(
        io.BytesIO(block),
        sep=r"\s+" if head.delimiter == SPACES else head.delimiter,
        decimal=decimal,
        header=None,
        dtype=dict.fromkeys(texts, object),
        na_filter=False,
        skipinitialspace=True,
        low_memory=False,
    )
    width = len(head.names)
    if frame.shape[1] < width or (frame.iloc[:, width:] != "").any(axis=None):
        raise _IrregularError
    return frame


def _require_agreement(head: PlainTable, cells: dict[int, Text], roles: dict[int, str], frame: "pd.DataFrame") -> None:
    numeric = [place for place in cells if frame[place].dtype.kind in "if"]
    careful = read_numbers([Numerals(roles[at], cells[at].blocks, head.place) for at in numeric], head.delimiter)
    for place, expected in zip(numeric, careful, strict=True):
        if not np.allclose(frame[place].to_numpy()[: len(expected)], expected, rtol=1e-12, atol=0):
            raise _IrregularError
