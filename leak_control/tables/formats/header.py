"""Find the header of a text table among titles and comments."""

import csv
import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import islice

from leak_control.tables.layout import find_layout, roles_of
from leak_control.tables.names import KEY_ROLES
from leak_control.tables.options import TableOptions

COMMENT_MARKS = ("#", "%", "//")
SPACES = " "  # as a delimiter: any run of spaces and tabs
DELIMITERS = ("\t", ";", ",", "|", SPACES)
_SEARCHED_ROWS = 1_000
_LONGEST_HEADER = 100_000  # characters
_FEWEST_NUMBERED = 3  # columns named 0, 1, 2; a row of data often has just the numbers 0 and 1
_NUMBER = re.compile(r"[+−-]?[.,]?\d[\d.,eE+-]*")


@dataclass(frozen=True)
class Header:
    """A row that may be the header. It is `complete` if its names make a table, and `own` if they are all ours.

    `known` counts the names that we recognise, and `key` is the place of one of them. A file with no header gets one
    that is not `written`, which numbers the columns from 0 and stands just above the data.
    """

    row: int
    delimiter: str
    names: tuple[str, ...]
    complete: bool
    own: bool
    known: int
    key: int
    written: bool = True

    @classmethod
    def of(cls, row: int, line: str, delimiter: str, options: TableOptions) -> "Header":
        names = tuple(cell.strip() for cell in split_line(line, delimiter))
        roles, layout = roles_of(names, options), find_layout(names, options)
        known = len(roles) if layout is None else len(layout.roles)
        key = (roles.get("length") or roles.get("prepared") or (list(layout.roles) if layout else [0]))[0]
        return cls(row, delimiter, names, layout is not None, layout is not None and layout.own, known, key)

    @property
    def place(self) -> str:
        return f"row {self.row}" if self.written else ""

    @property
    def nearness(self) -> tuple[bool, bool, int]:
        return self.own, self.complete, self.known


def split_line(line: str, delimiter: str) -> list[str]:
    """Split one line into cells, minding quotes."""
    line = " ".join(line.split()) if delimiter == SPACES else line.rstrip("\n")
    return next(csv.reader([line[:_LONGEST_HEADER]], delimiter=delimiter, skipinitialspace=True))


def find_header(lines: Iterable[str], options: TableOptions) -> Header | None:
    """Return the header, or else the row that comes nearest to one. It may be a comment, as NumPy writes it."""
    best = above_numbers = None
    numbers_seen = text_seen = False
    for row, line in enumerate(islice(lines, _SEARCHED_ROWS), start=1):
        line = line[:_LONGEST_HEADER].lstrip(" ")
        bare = line.lstrip("#%/").lstrip(" ") if line.startswith(COMMENT_MARKS) else line
        marks: tuple[str, ...] = DELIMITERS
        if bare is not line and bare.count(" // ") > 1:  # pyGSTi's way to part names that have spaces
            bare, marks = bare.replace(" // ", "\t"), ("\t",)
        cells = re.split(r'[\s,;|"]+', line.strip())
        numbers = sum(bool(_NUMBER.fullmatch(cell)) for cell in cells) if bare is line else 0
        if numbers >= 2 and best is not None and (best.own or (best.complete and len(cells) >= len(best.names))):
            break
        if numbers >= 2 and options.by_number and not _counts_up(cells):
            if not text_seen:  # which might be a row of data with a fault
                return _numbered(row, line, options)
            if 2 * numbers > len(cells):
                numbers_seen = True
                continue
        text_seen = text_seen or (bare is line and any(cells))
        # Numbers alone are a header only as the first of their kind: the columns' numbers, or each column's length.
        may_name = (options.by_number and _counts_up(cells)) or ("sequence" in options.columns and options.starred)
        if numbers == len(cells) > 1 and (numbers_seen or not may_name):
            numbers_seen = True
            continue
        nearest = _best_reading([Header.of(row, bare, mark, options) for mark in marks], options)
        if best is not None and best.complete:
            # A comment that lists the columns gives way to the header below it, but not the other way round.
            below = bare is line and nearest.complete and (nearest.own or not best.own)
            best = nearest if below or (not best.own and nearest.nearness > best.nearness) else best
        elif nearest.known and (best is None or _preference(nearest) > _preference(best)):
            best = nearest
        filled = [name for name in nearest.names if name]
        if len(filled) > 1 and bare is line:  # Trial 1 is a name, and no number
            numbers = min(numbers, sum(bool(_NUMBER.match(name)) for name in filled))
        numbered_names = _FEWEST_NUMBERED <= numbers < len(filled) and _counts_up(filled)  # as in 0, 1, 2, 3, N
        if not numbers_seen and len(filled) > 1 and (numbers < 2 or numbered_names):
            above_numbers = nearest
        numbers_seen = numbers_seen or numbers >= 2
    if best is None or above_numbers is None:
        return best or above_numbers
    has_key = not set(KEY_ROLES).isdisjoint(roles_of(best.names, options))
    return best if best.complete or best.known > 1 or (has_key and best.row > above_numbers.row) else above_numbers


def _best_reading(readings: list[Header], options: TableOptions) -> Header:
    """Cut at its spaces, a row with names such as `Measured 0` may make a table by accident, above all for a star."""
    best = max(readings, key=_preference)
    rival = max((own for own in readings if own.delimiter != SPACES), key=_preference)
    if best.delimiter == SPACES and not best.own and (rival.known > best.known or (rival.complete and options.starred)):
        return rival
    return best


def _counts_up(cells: Iterable[str]) -> bool:
    """Whether the numbers are 0, 1, 2 and so on, as pandas names columns, or the same from 1."""
    numbers = [cell for cell in cells if _NUMBER.fullmatch(cell)]
    return any(numbers == [str(first + k) for k in range(len(numbers))] for first in (0, 1))


def _numbered(row: int, line: str, options: TableOptions) -> Header:
    """For data that start with this line."""
    line = line.partition(" #")[0]
    splits = {mark: split_line(line, mark) for mark in DELIMITERS}
    clean = (mark for mark, cells in splits.items() if len(cells) > 1 and all(len(own.split()) < 2 for own in cells))
    mark = next(clean, SPACES)
    names = mark.join(map(str, range(len(splits[mark]))))
    return replace(Header.of(row - 1, names, mark, options), written=False)


def _preference(header: Header) -> tuple[tuple[bool, bool, int], int]:
    """Of readings that make no table, the one with most cells gives the most useful refusal."""
    return header.nearness, 0 if header.complete or header.delimiter == SPACES else len(header.names) - 1
