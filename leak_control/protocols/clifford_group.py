"""The 24 single-qubit Cliffords as a table: gate k is Z(AFTER[k]) · X90^PULSES[k] · Z(BEFORE[k]).

Z(q) = exp(i q π/2 n) is a frame change of q quarter turns. AFTER takes all four values beside every choice of the
rest. That randomises the phase on |2>, so leakage amplitudes of neighbouring Cliffords do not interfere on average.
"""

import numpy as np
from numpy.typing import NDArray

from leak_control.errors import InputError

AFTER = np.tile(np.arange(4), 6)
BEFORE = np.repeat([0, 0, 1, 2, 3, 0], 4)
PULSES = np.repeat([0, 1, 1, 1, 1, 2], 4)
X90 = np.array([[1, -1j], [-1j, 1]]) / np.sqrt(2)


def _z(quarter_turns: int) -> NDArray:
    return np.diag([1, 1j**quarter_turns])


UNITARIES = np.array(
    [_z(a) @ np.linalg.matrix_power(X90, n) @ _z(b) for a, n, b in zip(AFTER, PULSES, BEFORE, strict=True)]
)


def index_of(unitaries: NDArray) -> NDArray:
    """Table positions of Cliffords given as 2x2 matrices, whatever their global phase."""
    return np.abs(np.einsum("kij,...ij->...k", UNITARIES.conj(), unitaries)).argmax(axis=-1)


PRODUCT = index_of(UNITARIES[:, None] @ UNITARIES[None, :]).astype(np.uint8)  # [later, earlier]
# The same, at position 256·later + earlier. That is how two neighbouring bytes read as one number.
_OF_NEIGHBOURS = np.pad(PRODUCT, ((0, 0), (0, 256 - len(PRODUCT)))).ravel()
INVERSE = index_of(UNITARIES.conj().transpose(0, 2, 1))

_Y90 = _z(1) @ X90 @ _z(3)
NAMED = {
    name: int(index_of(unitary))
    for name, unitary in {
        "I": _z(0),
        "X": X90 @ X90,
        "Y": _Y90 @ _Y90,
        "Z": _z(2),
        "X90": X90,
        "Y90": _Y90,
        "Z90": _z(1),
        "-X90": X90.conj().T,
        "-Y90": _Y90.conj().T,
        "-Z90": _z(3),
        "H": _z(1) @ X90 @ _z(1),
    }.items()
}


def named(name: str) -> int:
    """The table position of a gate such as X90."""
    if name.upper() not in NAMED:
        raise InputError(f"unknown gate {name!r}; choose from {', '.join(NAMED)}")
    return NAMED[name.upper()]


def compose(gates: NDArray) -> NDArray:
    """The one Clifford that equals `gates` applied in order, along their last axis."""
    count = gates.shape[-1]
    padded = np.zeros((*gates.shape[:-1], 1 << count.bit_length()), dtype=np.uint8)  # position 0 is the identity
    padded[..., :count] = gates
    while padded.shape[-1] > 1:
        padded = _OF_NEIGHBOURS.take(padded.view("<u2"))
    return padded[..., 0]


def recoveries(gates: NDArray, targets: NDArray) -> NDArray:
    """For each row of `gates`, the Clifford that then takes |0> to its target."""
    return PRODUCT[np.where(targets, NAMED["X"], NAMED["I"]), INVERSE[compose(gates)]]
