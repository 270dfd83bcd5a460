"""A pair's counts: a column for each of nine outcomes, and states that are named by two digits."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from leak_control.errors import InputError
from leak_control.tables.checks import check_lengths, check_no_gaps, fractional, whole_keys, whole_numbers
from leak_control.tables.names import JOINT_COUNTS
from leak_control.tables.numbering import number, rank_within
from leak_control.tables.options import TableOptions
from leak_control.tables.refusals import first_fault
from leak_control.tables.rows import POINT, Rows
from leak_control.tables.splits import check_splits
from leak_control.tables.table import Table

# As numbers, since a spreadsheet saves 01 as 1.
_STATES = {"target": (0, 1, 10, 11), "prepared": (0, 1, 2, 10, 11, 12, 20, 21, 22)}


def joint_table(blank: Table, rows: Rows, options: TableOptions) -> Table:
    """Its `target` counts from 0 to 3, and its `prepared` from 0 to 8."""
    if POINT in rows.columns:
        raise InputError("a pair's calibration needs a table of its own, with the column prepared")
    check_no_gaps(rows)
    states = {role: _numbered_states(rows, role) for role in _STATES if role in rows.columns}
    rows = whole_keys(replace(rows, columns={role: own for role, own in rows.columns.items() if role not in states}))
    rows = rows.with_columns(**states)
    notes, counts = blank.notes + check_splits(rows, options, single_shots=False), _counts(rows, options.shots)
    if "prepared" in states:
        if missing := sorted(set(range(len(JOINT_COUNTS))) - set(states["prepared"].tolist())):
            raise InputError(
                f"no row has prepared = {JOINT_COUNTS[missing[0]][1:]}; a pair's calibration needs all nine"
            )
        sums = {role: np.bincount(states["prepared"], own).astype(np.int64) for role, own in counts.items()}
        return replace(
            blank, kind="calibration_counts", columns={"prepared": np.arange(len(sums)), **sums}, notes=notes
        )
    length = rows.columns["length"].astype(np.int64)
    check_lengths(length)
    target = states.get("target", np.zeros_like(length))
    sequence = rows.columns.get("sequence")
    if sequence is None or len(number(length, sequence)) < len(rows):  # one number may serve once for each target
        sequence = rank_within(length)
    keys = {"length": length, "sequence": sequence.astype(np.int64), "target": target}
    return replace(blank, kind="joint", columns=keys | counts, notes=notes)


def _numbered_states(rows: Rows, role: str) -> NDArray:
    values, allowed = rows.columns[role], _STATES[role]
    if (at := first_fault(~np.isin(values, allowed))) is not None:
        choices = ", ".join(f"{state:02}" for state in allowed)
        raise InputError(f"{rows.place(at)}: {role} is {values[at]:.15g}; for a pair it must be one of {choices}")
    return np.searchsorted(allowed, values)


def _counts(rows: Rows, shots: int | None) -> dict[str, NDArray]:
    if any(
        fractional(rows.columns[role].astype(float)).any() and rows.columns[role].max() <= 1 for role in JOINT_COUNTS
    ):
        raise InputError(
            "n00 to n22 hold shares; a pair's table needs the counts, not corrected for readout. Multiply them by the"
            " shots, and round them"
        )
    counts = {role: whole_numbers(rows, role).astype(np.int64) for role in JOINT_COUNTS}
    total = np.sum(list(counts.values()), axis=0)
    if (at := first_fault(total == 0)) is not None:
        raise InputError(f"{rows.place(at)}: all nine counts are 0; remove rows with no shots")
    stated = rows.columns.get("shots", None if shots is None else np.full(len(rows), shots))
    if stated is not None and (at := first_fault(stated != total)) is not None:
        raise InputError(f"{rows.place(at)}: shots is {stated[at]:.15g}, but the nine counts add up to {total[at]}")
    return counts
