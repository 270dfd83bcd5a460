"""Find a column that splits the rows into experiments, so that they are never pooled.

Such a column is part of the design: each of its values comes with a range of lengths. An index or a timestamp may look
the same, so the name decides where it can, and otherwise whether the groups' data differ.
"""

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from leak_control.errors import InputError
from leak_control.sizes import MAX_POINTS
from leak_control.tables.advice import by_hint
from leak_control.tables.column_words import is_counter, names_experiment, names_occasion, names_setting
from leak_control.tables.designs import (
    design_of,
    groups_differ,
    ignores_length,
    is_designed,
    is_designed_in_blocks,
    spans_lengths,
)
from leak_control.tables.names import meaning
from leak_control.tables.numbering import Numbering, number
from leak_control.tables.options import TableOptions, ignoring
from leak_control.tables.plain import Labels, codes_of, label_of
from leak_control.tables.rows import Rows

_CLOCK = re.compile(r"\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d{4}|\d\d?:\d\d|^1\d{9}(?:\d{3})*(?:[.,]\d*)?$")
_FEW_VALUES = 12  # an index or a clock with more is taken at its name
_SAMPLED_ROWS = 100_000  # enough for a first look, where numbering millions of shots would take seconds


def check_splits(rows: Rows, options: TableOptions, *, single_shots: bool) -> tuple[str, ...]:
    """Refuse rows of more than one experiment. Return notes on columns that might have split them, but do not."""
    varying = {name: column for name, column in rows.others.items() if _varies(column)}
    told_apart = "sequence" in rows.columns or "prepared" in rows.columns
    if told_apart and not single_shots and len(entries := number(*_keys(rows))) < len(rows):
        _refuse_repeats(rows, entries, varying, options)
    notes = (_judge(name, rows, options, single_shots=single_shots) for name in varying)
    return tuple(filter(None, notes))


def _keys(rows: Rows) -> list[NDArray]:
    """The columns in which no two rows of one experiment agree, unless they are single shots."""
    roles = ["length", "prepared", "sequence", "target", *(["state"] if "count" in rows.columns else [])]
    return [rows.columns[role] for role in roles if role in rows.columns]


def _judge(name: str, rows: Rows, options: TableOptions, *, single_shots: bool) -> str | None:
    """Refuse the column if it splits the rows, and return a note if it may."""
    if is_counter(name) and single_shots and len(rows) > _SAMPLED_ROWS:  # it can only give a note
        rows = rows.take(np.unique(np.random.default_rng(0).integers(len(rows), size=_SAMPLED_ROWS)))
    column, keys, numbered = rows.others[name], _keys(rows), "sequence" in rows.columns
    groups = _groups(column, _FEW_VALUES if is_counter(name) else MAX_POINTS)
    if groups is None:
        return None
    if name.strip().casefold() == "qubit":
        raise _refusal([name], column, groups, options)
    labels, design = [label_of(column, code) for code in codes_of(column)[groups.first]], design_of(rows, groups)
    if all(map(_CLOCK.search, labels)) or _is_target(name, labels) or not spans_lengths(design):
        return None
    if names_experiment(name):
        raise _refusal([name], column, groups, options)
    designed = is_designed(design, groups) or is_designed_in_blocks(rows, groups, keys)
    if designed and names_setting(name):
        raise _refusal([name], column, groups, options)
    if not designed and not (len(groups) <= _FEW_VALUES and single_shots and ignores_length(design)):
        return None
    cells = number(*keys, groups.codes)
    if single_shots and len(cells) == len(rows) and not options.averaged:
        return None  # it numbers the shots of each sequence
    if numbered and len(number(rows.columns["sequence"], groups.codes)) == len(groups) > 2:
        return None  # it belongs to the sequence, as its seed does
    if is_counter(name) or not designed:  # drift, or a verdict on each shot, would make the data differ too
        doubt = (
            f"the data differ between the {len(groups)} values of {name}; if they are experiments, give {by_hint(name)}"
        )
        return doubt if groups_differ(rows, groups, cells) else None
    if not numbered and "prepared" not in rows.columns:
        raise _refusal(
            [name], column, groups, options, f"; if it numbers the sequences, {options.hint(f'sequence={name}')}"
        )
    repeated = numbered and len(cells) > len(number(*keys))
    if (repeated and not names_occasion(name)) or groups_differ(rows, groups, cells):
        raise _refusal([name], column, groups, options)
    return f"the column {name} was ignored, as the data do not differ between its {len(groups)} values"


def _is_target(name: str, labels: Sequence[str]) -> bool:
    """It has no role beside survival counts, which are the same for both targets."""
    return (found := meaning(name)) is not None and found.role == "target" and set(labels) == {"0", "1"}


def _varies(column: NDArray | Labels) -> bool:
    codes = codes_of(column)
    return bool((codes != codes[0]).any() and (codes == codes).any())


def _groups(column: NDArray | Labels, most: int = MAX_POINTS) -> Numbering | None:
    """None if there are more than `most` values."""
    codes = codes_of(column)
    if any(len(np.unique(part)) > most for part in (codes[:_SAMPLED_ROWS], codes[:: 1 + len(codes) // _SAMPLED_ROWS])):
        return None
    groups = number(codes)
    return groups if len(groups) <= most else None


def _refuse_repeats(
    rows: Rows, entries: Numbering, varying: dict[str, NDArray | Labels], options: TableOptions
) -> None:
    """A sequence that occurs twice belongs to two experiments. Name the fewest columns that tell them apart."""
    chosen: list[str] = []
    told = entries
    candidates = {name: groups for name, column in varying.items() if (groups := _groups(column)) is not None}
    for name in sorted(candidates, key=lambda name: len(candidates[name])):
        cells = number(told.codes, candidates[name].codes)
        design = design_of(rows, candidates[name])
        helps = len(cells) == len(rows) or is_designed(design, candidates[name])
        if len(cells) > len(told) and spans_lengths(design) and helps:
            chosen, told = [*chosen, name], cells
    if len(told) == len(rows):
        hint = "; to pool them, give each sequence its own number" if is_counter(chosen[0]) else ""
        raise _refusal(chosen, varying[chosen[0]], candidates[chosen[0]], options, hint, can_ignore=False)
    later = int(np.argmax(entries.first[entries.codes] != np.arange(len(rows))))
    earlier, columns = rows.place(entries.first[entries.codes[later]]), rows.columns
    if "prepared" in columns:
        fault = f"prepared = {columns['prepared'][later]} is already in {earlier}; add the rows up"
    else:
        fault = f"sequence {columns['sequence'][later]} of length {columns['length'][later]} is already in {earlier};"
        fault += " give each sequence its own number"
    raise InputError(f"{rows.place(later)}: {fault}")


def _refusal(
    names: Sequence[str],
    column: NDArray | Labels,
    groups: Numbering,
    options: TableOptions,
    hint: str = "",
    *,
    can_ignore: bool = True,
) -> InputError:
    values = [label_of(column, code)[:20] or "empty" for code in codes_of(column)[np.sort(groups.first)[:3]]]
    shown = ", ".join(values) + (", ..." if len(groups) > len(values) else "")
    otherwise = f"; if they are one experiment, {options.hint(ignoring(names[0]))}" if can_ignore else ""
    return InputError(
        f"the column {names[0]} splits the rows into {len(groups)} experiments ({shown}), which are never pooled."
        f" Fit each with {by_hint(*options.by, *names)}{hint}{otherwise}"
    )
