"""Leakage as a QCoDeS parameter, for a lab's own sweeps."""

from __future__ import annotations

import math
import warnings
from typing import Any

from qcodes.parameters import Parameter, ParameterBase
from qcodes.station import Station
from qcodes.validators import Strings

from leak_control import arguments
from leak_control.arguments import Lengths
from leak_control.errors import InputError
from leak_control.experiments.benchmark.request import RunRequest
from leak_control.experiments.benchmark.stored_flags import store_flags
from leak_control.experiments.cz_benchmark.request import PairRunRequest
from leak_control.experiments.registry import EXPERIMENTS
from leak_control.fitting.forms import AUTO
from leak_control.instruments.pair import Pair
from leak_control.instruments.qubit import Qubit
from leak_control.instruments.rig import open_rig
from leak_control.parameter_names import name_in
from leak_control.protocols.pairs import CZ
from leak_control.protocols.registry import protocol_named
from leak_control.randomness import stream
from leak_control.results.result import Result
from leak_control.runner.sizing import benchmark_fields
from leak_control.runner.starting import run_in_memory, seed_of


class _Number(Parameter):
    """One `part` of one `rate` of the benchmark that `owner` runs."""

    def __init__(self, owner: LeakageParameter, name: str, label: str, rate: str, part: str, **options: Any) -> None:
        self._owner, self._rate, self._part = owner, rate, part
        super().__init__(name, label=label, snapshot_get=False, **options)  # a snapshot must not start a benchmark
        owner._numbers.append(self)

    def get_raw(self) -> float | str:
        estimate = getattr(self._owner._result_for(self), self._rate)
        return math.nan if estimate is None else getattr(estimate, self._part)

    def snapshot_base(self, *arguments: Any, **options: Any) -> dict[Any, Any]:
        """A QCoDeS run begins with a snapshot of its parameters, and must not store a benchmark from before it."""
        self._owner._first = None
        return super().snapshot_base(*arguments, **options)

    def unpack_self(self, value: Any) -> list[tuple[ParameterBase, Any]]:
        """QCoDeS calls this as it stores the value."""
        self._owner._store_flags()
        return super().unpack_self(value)


class _Rate(_Number):
    """A rate, with the parameters of its uncertainty."""

    def __init__(self, owner: LeakageParameter, name: str, label: str, rate: str) -> None:
        super().__init__(owner, name, f"{label} per {owner._gate}", rate, "value")
        self.stderr, self.low, self.high = (
            _Number(owner, f"{name}_{part}", f"{label} {part}", rate, part) for part in ("stderr", "low", "high")
        )


class _Flags(_Number):
    def get_raw(self) -> str:
        return ", ".join(flag.code for flag in self._owner._result_for(self).flags)


class LeakageParameter(_Rate):
    """Each `get` calibrates readout, benchmarks one qubit as the station then stands, and returns leakage per gate.

    With `pair`, it benchmarks that pair's CZ instead.
    With `recalibrate`, it first finds the amplitude and detuning that make an X90, without changing the qubit's own.
    Only the fit is kept, in `result`. Each of its flags is a warning, and goes into the metadata of the QCoDeS run.

    Attributes:
        stderr, low, high: Parameters for its uncertainty. Those read at one point share one benchmark, in any order.
        seepage, error: The same for the other rates, each with its own `stderr`, `low` and `high`.
        flags: The codes of the flags, as text.
    """

    def __init__(
        self,
        station: Station,
        qubit: str | Qubit | None = None,
        *,
        pair: str | Pair | None = None,
        name: str = "leakage",
        protocol: str | None = None,
        lengths: Lengths | None = None,
        sequences: int = 30,
        shots: int | None = None,
        recalibrate: bool = False,
        seed: int | None = None,
    ) -> None:
        if not isinstance(station, Station):
            raise InputError("LeakageParameter needs an open Station, as load_station returns")
        if not (isinstance(name, str) and name.isidentifier()):
            raise InputError(f"name must be letters, digits and underscores, not {name!r}")
        qubit, pair = (name_in(station, own) if isinstance(own, Qubit | Pair) else own for own in (qubit, pair))
        with open_rig(station, None if qubit is None else [qubit], pairs=None if pair is None else [pair]) as rig:
            if len(rig.qubits) > 1:
                raise InputError(f"name the qubit to measure: one of {', '.join(rig.qubits)}")
            fields = benchmark_fields(protocol, lengths, sequences, shots, AUTO)
            self._gate = CZ if pair else protocol_named(fields["protocol"] or rig.player.protocol).unit
        self._station = station
        self._qubits, self._pairs = None if pair else rig.qubits, rig.qubits if pair else None
        self._experiment = EXPERIMENTS["run"].on_pairs if pair else EXPERIMENTS["run"]
        self._request = (PairRunRequest if pair else RunRequest)(
            **fields,
            recalibrate=arguments.switch("recalibrate", recalibrate),
        )
        self._seeds = stream(seed_of(seed), "parameter")
        self.result: Result | None = None
        self._numbers: list[_Number] = []
        self._first: _Number | None = None  # whose `get` ran the latest benchmark; None if that may serve no other
        self._state: dict[str, object] = {}
        self._count, self._leakage_was_read = 0, False
        super().__init__(self, name, "Leakage", "leakage")
        self.seepage = _Rate(self, f"{name}_seepage", "Seepage", "seepage")
        self.error = _Rate(self, f"{name}_gate_error", "Gate error", "error")
        self.flags = _Flags(self, f"{name}_flags", "Flags", "flags", "code", vals=Strings())

    def _result_for(self, asking: _Number) -> Result:
        """A new point begins when the first of the last one is read again, or the leakage, or the pulses changed."""
        again = self._first in (None, asking) or (asking is self and self._leakage_was_read)
        with open_rig(self._station, self._qubits, pairs=self._pairs) as rig:
            if self.result is None or again or rig.state() != self._state:
                self._first, seed = None, int(self._seeds.integers(2**32))
                self.result = run_in_memory(self._experiment, rig, self._request, seed)[0]
                self._first, self._state, self._count = asking, rig.state(), self._count + 1
                self._leakage_was_read = False
                for flag in self.result.flags:  # the number keeps Python from hiding a warning that repeats
                    warnings.warn(f"{self.name}, benchmark {self._count}: {flag}", stacklevel=2)
        self._leakage_was_read |= asking is self
        return self.result

    def _store_flags(self) -> None:
        if self.result and self.result.flags:
            store_flags(self.flags.name, self._count, self.result.flags, self._numbers)
