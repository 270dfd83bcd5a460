"""The kinds of table, and the checked value that the reader returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

import numpy as np

from leak_control.errors import InputError

Kind = Literal[
    "survival", "states", "joint", "populations", "shots", "averaged", "calibration_shots", "calibration_counts"
]


@dataclass(frozen=True, eq=False)
class Table:
    """One experiment's columns, under our names and with the rows in the file's order.

    survival            length, sequence, shots, survived
    states              length, sequence, n0, n1, n2, target
    joint               length, sequence, n00 to n22, target
    populations         length, sequence, p2, target, and perhaps p0 with p1, and shots
    shots, averaged     length, sequence, i, q, target
    calibration_shots   prepared, i, q
    calibration_counts  prepared, and n0, n1, n2 or n00 to n22

    `group` holds the value of each column of `by`. `unit` is that of I and Q, if stated. `corrected` says whether
    populations are corrected for readout; None is unknown. `pooled` says that the table does not tell the sequences of
    a length apart. `calibration` holds calibration points that stood among the rows. `has_survived` says that the
    source itself had the column `survived`.
    """

    path: Path | None
    source: str
    kind: Kind
    columns: Mapping[str, np.ndarray]
    group: Mapping[str, str] = field(default_factory=dict)
    qubit: str | None = None
    unit: str = ""
    corrected: bool | None = None
    pooled: bool = False
    calibration: "Table | None" = None
    notes: tuple[str, ...] = ()
    has_survived: bool = False


@dataclass(frozen=True, eq=False)
class Refused:
    """A group whose rows cannot be used. It takes the group's place, so that the others can still be fitted."""

    group: Mapping[str, str]
    error: InputError
