"""The one reader: a source becomes plain tables, and their rows are split into experiments and interpreted."""

import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

import numpy as np

from leak_control.errors import InputError
from leak_control.sizes import MAX_POINTS
from leak_control.tables.advice import by_hint, listed
from leak_control.tables.formats.opening import Source, open_tables
from leak_control.tables.interpreting import interpret
from leak_control.tables.layout import Layout, check_layout, roles_of
from leak_control.tables.names import MEASURED_ROLES, plain_name, says_corrected, split_unit, star_pattern
from leak_control.tables.numbering import number
from leak_control.tables.options import FOR_THE_CALIBRATION, IGNORE, TableOptions
from leak_control.tables.plain import PlainTable, codes_of, label_of
from leak_control.tables.refusals import named
from leak_control.tables.rows import Rows, read_rows
from leak_control.tables.table import Refused, Table

T = TypeVar("T")

_FEW_GROUPS = 32  # are picked out one by one, which takes less memory than sorting the rows


def read_table(source: Source, options: TableOptions | None = None) -> Table:
    """The table of a source that holds one experiment."""
    first, *others = read_tables(source, options)
    if others:
        raise InputError(f"{first.source}: this is one of {len(others) + 1} experiments, where one was expected")
    return first


def read_tables(source: Source, options: TableOptions | None = None) -> list[Table]:
    """One table for each group of `options.by`, in the source's order.

    Raises InputError, with the file, the row and the cause, for whatever is ambiguous or impossible.
    """
    return without_refusals(each_table(source, options or TableOptions()))


def without_refusals(groups: Iterable[T | Refused]) -> list[T]:
    """Raise the error of the first group that was refused."""
    found = []
    for group in groups:
        if isinstance(group, Refused):
            raise group.error
        found.append(group)
    return found


def each_table(source: Source, options: TableOptions, *, role: str | None = None) -> Iterator[Table | Refused]:
    """`role` is "length" or "prepared", to take only benchmarks or only calibrations from a file that has both."""
    path = Path(source) if isinstance(source, str | os.PathLike) else None
    plains = open_tables(source, options)
    options = replace(options, by=_rejoined(options.by, [name for plain in plains for name in plain.names]))
    wanted = [plain for plain in plains if role in roles_of(plain.names, options)] or plains
    seen: list[tuple[Table, Mapping[str, str]]] = []
    groups = set()
    for plain in wanted:
        for table in _tables_in(plain, path, options, wanted):
            if isinstance(table, Refused):
                yield table
                continue
            if tuple(table.group.items()) in groups:
                earlier, marks = next(pair for pair in seen if pair[0].group == table.group)
                column = "qubit" if earlier.qubit != table.qubit else next(iter(marks))
                raise InputError(
                    f"{earlier.source}: this is one of several experiments in the file, which are never pooled."
                    f" Fit each with {by_hint(*options.by, column)}"
                )
            groups.add(tuple(table.group.items()))
            seen.append((replace(table, columns={}, calibration=None), plain.marks))
            yield table
            del table  # a group of shots may be large, and the next is about to be copied


def _rejoined(by: tuple[str, ...], names: list[str]) -> tuple[str, ...]:
    """`--by` was split at its commas, also at those within a column's name, such as `T, mK`."""
    for name in names:
        parts = [plain_name(part) for part in name.split(",")]
        if len(parts) == 1:
            continue
        for at in range(len(by)):
            if [plain_name(own) for own in by[at : at + len(parts)]] == parts:
                by = (*by[:at], name.strip(), *by[at + len(parts) :])
    return by


def _tables_in(
    plain: PlainTable, path: Path | None, options: TableOptions, siblings: list[PlainTable]
) -> Iterator[Table | Refused]:
    with named(plain.source):
        with named(plain.header):
            layout = check_layout(plain.names, options)
            calibration = layout.is_calibration
            _check_named(plain, options, calibration=calibration)
        rows = read_rows(plain, layout, options)
        by = {name: found for name in options.by if (found := _find(rows, name)) is not None}
        elsewhere = {plain_name(name) for other in siblings if other is not plain for name in other.names}
        lacking = [name for name in options.by if name not in by and plain_name(name) not in elsewhere]
        if lacking and not calibration:
            raise InputError(f"--by names {lacking[0]}, but the other columns are {listed(list(rows.others))}")
        parts = _groups(rows, by)
    valued = [place for place, role in layout.roles.items() if role in MEASURED_ROLES and role != "state"]
    corrected = True if valued and all(says_corrected(plain.names[place]) for place in valued) else None
    for group, own in parts:
        source = ", ".join(
            (plain.source, *(f"{name} {value}" for name, value in group.items() if name not in plain.marks))
        )
        qubit = _find(own, "qubit")
        name = None if qubit is None else label_of(own.others[qubit], codes_of(own.others[qubit])[0]) or None
        blank = Table(path, source, "states", {}, group, name, corrected=corrected, notes=plain.notes + layout.notes)
        table: Table | Refused
        try:
            with named(source):
                table = interpret(blank, own, layout.measured, options)
        except InputError as error:
            refusal = InputError(f"{error}{_assumed_groups(plain, layout, options)}")
            if not group:
                raise refusal from error.__cause__
            table = Refused(group, refusal)
        yield table
        del table, own


def _assumed_groups(plain: PlainTable, layout: Layout, options: TableOptions) -> str:
    """The column `group` is of our making, so a refusal must say where it comes from."""
    if layout.tags != "group":
        return ""
    names = [plain.names[places[0]] for block in layout.blocks.values() for places in block.values()]
    return (
        f". Here {listed(names, 6)} were taken for the {', '.join(layout.measured)} of each group"
        f" ({listed(list(layout.blocks), 3)}); if they are something else, name them with {options.flag}"
    )


def _check_named(plain: PlainTable, options: TableOptions, *, calibration: bool) -> None:
    """`columns` describe the benchmark, and apply to its calibration only where they can."""
    present = {own for name in plain.names for own in (plain_name(name), split_unit(name)[0])}
    required = {role: name for role, name in options.columns.items() if role != "prepared" and not calibration}
    if options.of_calibration:
        required |= options.calibration_columns
    for role, name in required.items():
        matched = "*" in name and any(star_pattern(name).fullmatch(own.strip()) for own in plain.names)
        if role != IGNORE and not matched and plain_name(name) not in present:
            other = "" if options.of_calibration else f". {FOR_THE_CALIBRATION}"
            raise InputError(f"{options.flag} names {name}, but the columns found are {listed(plain.names)}{other}")


def _find(rows: Rows, name: str) -> str | None:
    return next((own for own in rows.others if plain_name(name) in (plain_name(own), split_unit(own)[0])), None)


def _groups(rows: Rows, by: Mapping[str, str]) -> Iterator[tuple[dict[str, str], Rows]]:
    """Each group's rows are copied only when its turn comes, and not at all if they stand together."""
    if not by:
        return iter([({}, rows)])
    codes = {name: codes_of(rows.others[own]) for name, own in by.items()}
    groups = number(*codes.values())
    for name, own in by.items():
        if label_of(rows.others[own], codes[name][0]) in ("", "nan") and len(number(np.nan_to_num(codes[name]))) == 1:
            raise InputError(f"--by names {name}, but that column is empty")
    if len(groups) > MAX_POINTS:
        raise InputError(f"--by {','.join(by)} gives {len(groups):,} groups, past the limit of {MAX_POINTS:,}")
    sizes = groups.sums()
    together = np.count_nonzero(groups.codes[1:] != groups.codes[:-1]) == len(groups) - 1
    order = None if together or len(groups) <= _FEW_GROUPS else np.argsort(groups.codes, kind="stable")
    starts, firsts = np.cumsum(sizes) - sizes, groups.first

    def part(group: int) -> tuple[dict[str, str], Rows]:
        first, start, size = firsts[group], starts[group], sizes[group]
        labels = {name: label_of(rows.others[own], codes[name][first]) for name, own in by.items()}
        if together:
            return labels, rows.take(slice(first, first + size))
        own = np.flatnonzero(groups.codes == group) if order is None else order[start : start + size]
        return labels, rows.take(own.astype(np.int32))

    return map(part, np.argsort(firsts))
