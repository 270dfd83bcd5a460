"""A plain table's rows as numbers under our names, with a wide table's blocks put under one another."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from leak_control.errors import InputError
from leak_control.tables.layout import Layout
from leak_control.tables.names import (
    CALIBRATION_POINTS,
    IQ_ROLES,
    MEASURED_ROLES,
    STATE_WORDS,
    VOLTS,
    plain_name,
    sequence_number,
    split_unit,
)
from leak_control.tables.numerals import Numerals, read_numbers
from leak_control.tables.options import TableOptions
from leak_control.tables.plain import Column, Labels, Place, PlainTable, Text
from leak_control.tables.refusals import first_fault

POINT = "calibration point"  # a column of our making: the state of a calibration point among the rows, or else -1
_WORDED_ROLES = ("length", "sequence", "prepared", "state", "target")
_LETTER = re.compile(r"[^\W\d_eE]")  # e may be that of 1e3
_LONGEST_NUMBER = 15  # digits that a float holds


@dataclass(frozen=True, eq=False)
class Rows:
    """`columns` are by role, and `others`, which play none, by their own names. `unit` is that of I and Q."""

    columns: Mapping[str, NDArray]
    others: Mapping[str, NDArray | Labels]
    place: Place
    unit: str = ""

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())))

    def take(self, rows: NDArray | slice) -> "Rows":
        indices = range(len(self))[rows] if isinstance(rows, slice) else rows
        columns = {role: values[rows] for role, values in self.columns.items()}
        others = {name: values[rows] for name, values in self.others.items()}
        return Rows(columns, others, lambda at: self.place(int(indices[at])), self.unit)

    def with_columns(self, **columns: NDArray) -> "Rows":
        return replace(self, columns={**self.columns, **columns})


def read_rows(table: PlainTable, layout: Layout, options: TableOptions) -> Rows:
    roles = layout.roles
    if all(_is_blank(table.columns[place]) for place, role in roles.items() if role in MEASURED_ROLES):
        raise InputError(f"every cell under {', '.join(layout.measured)} is empty; fill in what you measured")
    cells = {place: _worded(table.columns[place], role) for place, role in roles.items()}
    shared = {role: places[0] for role, places in layout.places.items()}
    numerals = {place: _without_words(cells[place], role) for place, role in roles.items()}
    points = _calibration_points(cells[shared["length"]]) if "length" in shared else None
    # One group's gap must not refuse the others, and a calibration point is no sequence.
    sparse = list(MEASURED_ROLES) if options.by else []
    if points is not None:
        sparse += ["sequence", "target"]
    numbers = _numbers(table, numerals, layout, sparse)
    unit = _convert_units(table.names, roles, numbers)
    size = len(next(iter(numbers.values())))
    others: dict[str, NDArray | Labels] = {
        name: Labels(np.broadcast_to(np.int32(0), size), [value]) for name, value in table.marks.items()
    }
    for place, (name, column) in enumerate(zip(table.names, table.columns, strict=True)):
        shown = name or f"column_{place + 1}"
        if place not in roles and plain_name(shown) not in options.ignored:
            unique = shown if shown not in others else f"{shown} ({place + 1})"
            values = column.labels() if isinstance(column, Text) else column
            others[unique] = _unmerged(values, name) if isinstance(values, Labels) else values
    columns = {role: numbers[place] for role, place in shared.items()}
    if points is not None:
        columns[POINT] = points
    rows = Rows(columns or {"": np.zeros(size)}, others, table.place, unit)
    return _stacked(rows, layout, numbers, options) if layout.blocks else rows


def _is_blank(column: Column) -> bool:
    if isinstance(column, Text):
        return not any(block and not block.isspace() for block in column.blocks)
    if isinstance(column, Labels):
        return not any(column.texts)
    return column.dtype.kind == "f" and bool(np.isnan(column[:1]).any() and np.isnan(column).all())


def _calibration_points(lengths: Column) -> NDArray | None:
    if not isinstance(lengths, Labels):
        return None
    states = np.array([CALIBRATION_POINTS.get(text.casefold(), -1) for text in lengths.texts], dtype=np.int8)
    return states[lengths.codes] if (states >= 0).any() else None


def _unmerged(column: Labels, name: str) -> Labels:
    """Under a spreadsheet's merged cells, which are few and stand alone, an empty cell continues the label above it.

    Elsewhere it is a value of its own, as it is for the reference rows in a column of interleaved gates.
    """
    if "" not in column.texts:
        return column
    filled = column.codes != column.texts.index("")
    merged = filled[0] and 2 * filled.sum() < len(filled) and not (filled[1:] & filled[:-1]).any()
    if not merged and plain_name(name) != "qubit":  # every row is of some qubit
        return column
    return column[np.maximum.accumulate(np.where(filled, np.arange(len(filled)), filled.argmax()))]


def _worded(column: Column, role: str) -> Column:
    return column.labels() if isinstance(column, Text) and role in _WORDED_ROLES else column


def _without_words(column: Column, role: str) -> Column:
    """States may be called g, e and f, and sequences anything at all."""
    if not isinstance(column, Labels):
        return column
    if role == "sequence":
        named = all(_LETTER.search(text) for text in column.texts)
        long = any(text.isdecimal() and len(text) > _LONGEST_NUMBER for text in column.texts)
        return column.codes if (named or long) and all(column.texts) else column
    if role == "length":
        return Labels(column.codes, ["0" if text.casefold() in CALIBRATION_POINTS else text for text in column.texts])
    if role in _WORDED_ROLES:
        return Labels(column.codes, [STATE_WORDS.get(text.casefold(), text) for text in column.texts])
    return column


def _numbers(table: PlainTable, cells: Mapping[int, Column], layout: Layout, sparse: list[str]) -> dict[int, NDArray]:
    """The roles in `sparse` may have gaps, and so may a wide table's blocks: one may stop short of another."""
    shared = {places[0] for places in layout.places.values()}
    numbers, typed = {}, {}
    for place, role in layout.roles.items():
        column, gaps = cells[place], place not in shared or role in sparse
        percent = split_unit(table.names[place])[1] == "%" and role in MEASURED_ROLES and role not in IQ_ROLES
        if isinstance(column, Text):
            typed[place] = Numerals(role, column.blocks, table.place, gaps, percent)
        elif isinstance(column, Labels):
            typed[place] = Numerals(role, ["\n".join(column.texts)], _first_place(column, table.place), gaps, percent)
        else:
            numbers[place] = column / 100 if percent else column
            if (at := first_fault(np.isinf(column) if gaps else ~np.isfinite(column))) is not None:
                cause = "is missing" if np.isnan(column[at]) else "is not a finite number"
                raise InputError(f"{table.place(at)}: {role} {cause}")
    for place, values in zip(typed, read_numbers(list(typed.values()), table.delimiter), strict=True):
        column = cells[place]
        numbers[place] = values[column.codes] if isinstance(column, Labels) else values
    return numbers


def _first_place(column: Labels, place: Place) -> Place:
    return lambda code: place(int(np.argmax(column.codes == code)))


def _convert_units(names: Sequence[str], roles: Mapping[int, str], numbers: dict[int, NDArray]) -> str:
    """Give all of I and Q one unit, which is returned."""
    units = {place: split_unit(names[place])[1] for place, role in roles.items() if role in IQ_ROLES}
    common = next(filter(None, units.values()), "")
    for place, unit in units.items():
        if unit != common and unit in VOLTS and common in VOLTS:
            numbers[place] = numbers[place] * (VOLTS[unit] / VOLTS[common])
    return common


def _stacked(rows: Rows, layout: Layout, numbers: Mapping[int, NDArray], options: TableOptions) -> Rows:
    tags, size = list(layout.blocks), len(rows)
    stacked = rows.take(np.tile(np.arange(size), len(tags)))
    columns, others = {role: own for role, own in stacked.columns.items() if role}, dict(stacked.others)
    for role in {role: None for block in layout.blocks.values() for role in block}:
        if lacking := [tag for tag, block in layout.blocks.items() if role not in block]:
            raise InputError(f"{lacking[0]} has no column {role}, although others have")
        columns[role] = np.concatenate([numbers[block[role][0]] for block in layout.blocks.values()])
    block_of_row = np.repeat(np.arange(len(tags)), size)
    if layout.tags == "prepared":
        columns["prepared"] = np.array([int(STATE_WORDS.get(plain_name(tag), tag)) for tag in tags])[block_of_row]
    elif layout.tags in ("sequence", "length"):
        columns[layout.tags] = np.array([sequence_number(tag) for tag in tags], dtype=float)[block_of_row]
    elif layout.tags not in options.ignored:
        others[layout.tags] = Labels(block_of_row, tags)

    def place(at: int) -> str:
        return f"{stacked.place(at)}, {layout.tags} {tags[block_of_row[at]]}"

    measured = ~np.all([np.isnan(columns[role]) for role in layout.measured], axis=0)
    if not measured.any():
        raise InputError("there are no rows of data")
    return Rows(columns, others, place, rows.unit).take(np.flatnonzero(measured))
