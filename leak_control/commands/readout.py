"""`readout`: how well a calibration tells the states apart."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from leak_control.commands.table_arguments import calibration_source, table_options
from leak_control.errors import InputError
from leak_control.readout.calibration import UNSTATED_IMPURITY, Calibration, ReadoutSummary
from leak_control.tables.readouts import read_readouts

if TYPE_CHECKING:
    from leak_control.tables.formats.opening import Source


class GroupReadout(ReadoutSummary):
    group: dict[str, str]


def train_readout(
    table: Source, *, columns: Mapping[str, str] | str | None = None, by: str | Sequence[str] | None = None
) -> ReadoutSummary | list[GroupReadout]:
    """The confusion matrix (rows are prepared states) and the fidelity of a table of calibration shots or counts.

    With `by`, a list that has one for each group.
    """
    options = table_options(columns, by)
    source = calibration_source(table, UNSTATED_IMPURITY, options)
    if source is None:
        raise InputError("readout needs a calibration table")
    if isinstance(source, Calibration):
        return source.as_dict()
    readouts = read_readouts(source, replace(options, of_calibration=True))
    if not options.by:
        return readouts[0].calibration.as_dict()
    return [GroupReadout(**own.calibration.as_dict(), group=dict(own.table.group)) for own in readouts]
