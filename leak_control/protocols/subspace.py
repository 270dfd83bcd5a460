"""Random v ⊕ ±w, from 1-designs on the computational and the leakage space. It gives leakage and seepage.

On pulses the gates are Paulis, and a minus sign is an idle in which |2> makes half a turn.
"""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from leak_control.errors import InputError
from leak_control.fitting.forms import Decay
from leak_control.flags import Flag
from leak_control.protocols import clifford_group as group
from leak_control.protocols.gate_sets import GateSet, standard_design
from leak_control.protocols.protocol import Protocol, Timing
from leak_control.pulses.compiler import Train, framed_trains, with_idles

_PAULIS = np.repeat([group.NAMED[name] for name in "IXYZ"], 2)  # the order of GateSet.subspace
_LONGEST_IDLE = 100e-9  # s; a longer one would add more decoherence than a few gates have
_ANHARMONICITY_ERROR = 0.5e6  # Hz; a long idle turns this into a wrong phase
_HARMLESS_INTERFERENCE = 0.1  # this share of it left biases the rate by a few percent at most


class Subspace(Protocol):
    decay = Decay(protocol="subspace", recovers=False, returns=True, may_lose=True)
    pulsed_unit = "Pauli (idle included)"

    def standard_gates(self, computational: int, leakage: int) -> GateSet:
        if leakage < 1:
            raise InputError("the subspace protocol needs leakage levels, and this device has none; use loss")
        return _signed_designs(computational, leakage)

    def train(self, sequence: NDArray, x90: NDArray, timing: Timing) -> Train:
        paulis, minus = _PAULIS[sequence], sequence % 2
        pulses, before, after = group.PULSES[paulis], group.BEFORE[paulis], group.AFTER[paulis]
        (plain,) = framed_trains(x90, timing.gap, [len(sequence)], pulses, before, after)
        return with_idles(plain, pulses, minus * sign_idle(timing)[0])

    def idle_seconds(self, timing: Timing) -> float:
        return sign_idle(timing)[0] / timing.sample_rate / 2

    def timing_flags(self, timing: Timing) -> list[Flag]:
        left = sign_idle(timing)[1]
        if left <= _HARMLESS_INTERFERENCE:
            return []
        advice = (
            f"no idle on this controller's grid flips |2> cleanly, so {left:.0%} of the interference between "
            "neighbouring pulses is left in the rate. Use the clifford protocol."
        )
        return [Flag("sign not cancelled", advice)]


@cache
def sign_idle(timing: Timing) -> tuple[int, float]:
    """The idle, in samples, that best flips the sign of |2>, and the mean phase factor left by idling half the time."""
    rate, grid = timing.sample_rate, timing.grid
    samples = grid * np.arange(1, max(int(_LONGEST_IDLE * rate / grid), 1) + 1)
    left = np.abs(np.cos(np.pi * timing.anharmonicity * samples / rate))
    best = np.argmin(left + np.pi * _ANHARMONICITY_ERROR * samples / rate)
    return int(samples[best]), float(left[best])


@cache
def _signed_designs(computational: int, leakage: int) -> GateSet:
    return GateSet.subspace(standard_design(computational), standard_design(leakage))


SUBSPACE = Subspace()
