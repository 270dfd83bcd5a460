"""The arguments that give or describe a table, checked and made ready for the reader."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, cast

import numpy as np

from leak_control import arguments
from leak_control.errors import InputError
from leak_control.fitting.arrays import whole
from leak_control.readout.calibration import Calibration
from leak_control.tables.layout import roles_of
from leak_control.tables.options import CALIBRATION_COLUMNS, COLUMNS, TableOptions, parse_columns
from leak_control.tables.readouts import read_readouts

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from leak_control.tables.formats.opening import Source

_MATRICES = ((2, 2), (3, 3), (9, 9))


def table_options(
    columns: object, by: object, shots: object = None, averaged: object = False, calibration_columns: object = None
) -> TableOptions:
    names = [] if by is None else [name for part in arguments.listed(by) for name in arguments.listed(part)]
    if not all(isinstance(name, str) and name for name in names):
        raise InputError(f'by must name columns, as in by="qubit" or by=["qubit", "mode"], not {by!r}')
    return TableOptions(
        columns=_columns(columns, COLUMNS),
        calibration_columns=_columns(calibration_columns, CALIBRATION_COLUMNS),
        by=tuple(dict.fromkeys(map(str, names))),
        shots=cast("int | None", arguments.plain(shots)),  # TableOptions checks it
        averaged=arguments.switch("averaged", averaged),
    )


def _columns(given: object, flag: str) -> dict[str, str]:
    if isinstance(given, str):
        return parse_columns(given, flag)
    if not isinstance(given, Mapping | None):
        keyword = flag.lstrip("-").replace("-", "_")
        raise InputError(f'{keyword} must map our names to yours, as in {{"length": "depth"}}, not {given!r}')
    return dict(given or {})


def table_source(source: Source) -> Source:
    """A path stays as it was typed, for messages, but for a `~`."""
    if not isinstance(source, str | os.PathLike):
        return source
    arguments.path("the file", source)
    return Path(os.path.expanduser(source))  # noqa: PTH111


def calibration_source(
    given: object, impurity: tuple[float, float], options: TableOptions
) -> Source | Calibration | None:
    """A table as it is, and as a Calibration a bare counts[prepared, outcome], or one for each of two qubits."""
    if isinstance(given, list | tuple) and len(given) in (1, 2) and all(map(_is_calibration, given)):
        return (
            calibration_source(given[0], impurity, options)
            if len(given) == 1
            else _of_two_qubits(given, impurity, options)
        )
    if given is None or (isinstance(given, tuple) and not given):
        if options.calibration_columns:
            raise InputError(f"{CALIBRATION_COLUMNS} describes a readout calibration, so give the calibration too")
        return None
    if isinstance(given, list | tuple) and given and all(isinstance(own, str | os.PathLike) for own in given):
        raise InputError(f"give one calibration, or one for each of a pair's qubits, not {len(given)}")
    if _is_table(given):
        return table_source(cast("Source", given))
    if options.calibration_columns:
        raise InputError(f"a matrix of counts has no columns to name; leave out {CALIBRATION_COLUMNS}")
    if _holds_probabilities(given):
        raise InputError(
            "the calibration holds probabilities, but the fit needs counts to know their noise. Multiply them by the"
            " shots of each prepared state and round them, as in numpy.rint(matrix * shots)"
        )
    counts = whole("the calibration's counts", cast("ArrayLike", given))
    if counts.shape not in _MATRICES or not counts.sum(axis=1).all():
        raise InputError(
            "the calibration must be 3x3 or 2x2 counts, or 9x9 for a pair, with shots of every prepared state"
        )
    return Calibration(counts, impurity)


def _holds_probabilities(given: object) -> bool:
    try:
        values = np.asarray(given)
    except ValueError:  # its rows differ in length, which `whole` reports
        return False
    return values.dtype.kind == "f" and bool(((values >= 0) & (values <= 1)).all() and (values % 1).any())


def _of_two_qubits(given: Sequence[object], impurity: tuple[float, float], options: TableOptions) -> Calibration:
    named = TableOptions(options.columns, calibration_columns=options.calibration_columns).for_calibration()
    singles = []
    for own in given:
        source = calibration_source(own, impurity, options)
        assert source is not None
        singles.append(
            source if isinstance(source, Calibration) else read_readouts(source, named, impurity)[0].linear_calibration
        )
    if any(len(own.counts) != 3 for own in singles):
        raise InputError("of two calibrations, each must be one qubit's, with the states 0, 1 and 2")
    return Calibration.of_independent(*singles)


def _is_calibration(given: object) -> bool:
    """A whole one, and not a row of one."""
    if isinstance(given, Mapping):
        return not all(np.isscalar(value) for value in given.values())
    if isinstance(given, list | tuple) and not _is_table(given):
        return bool(given) and isinstance(given[0], list | tuple | np.ndarray)
    return _is_table(given) or getattr(given, "shape", None) in _MATRICES


def _is_table(given: object) -> bool:
    """Whether its columns have names."""
    if isinstance(given, str | os.PathLike | Mapping) or hasattr(given, "get_parameter_data"):
        return True
    if isinstance(given, list):
        return bool(given) and isinstance(given[0], Mapping)
    if getattr(getattr(given, "dtype", None), "names", None):
        return True
    is_matrix = getattr(given, "shape", None) in _MATRICES
    if hasattr(given, "columns") and hasattr(given, "index"):  # a DataFrame
        names = [str(name) for name in (*given.columns, *given.index.names)]
        return not is_matrix or not {"prepared", "i"}.isdisjoint(roles_of(names, TableOptions()))
    return hasattr(given, "dims") and not is_matrix  # a Dataset or a DataArray
