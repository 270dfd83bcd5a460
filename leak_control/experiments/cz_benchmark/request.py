"""What `run --pairs` is asked, and whether the station can do it."""

from functools import partial

from leak_control.errors import InputError
from leak_control.experiments.benchmark.procedure import Design, Precision
from leak_control.experiments.benchmark.request import RunRequest
from leak_control.experiments.cz_benchmark.procedure import (
    CzBenchmarks,
    joint_readout_seconds,
    least_seconds,
    run_cz_benchmark,
)
from leak_control.instruments.player import Player
from leak_control.instruments.rig import Rig
from leak_control.names import refuse_unknown
from leak_control.protocols.pairs import CZ, PAIR_CLIFFORD, PAIR_LAYERS
from leak_control.runner.precision import require_reachable
from leak_control.runner.request import DEFAULT_BUDGET, Job, require_budget
from leak_control.runner.sizing import BenchmarkRequest, Size

_SEQUENCES = 50  # at each length of each of the four benchmarks: about 8% of error for a square CZ


class PairRunRequest(RunRequest):
    def checked_size(self, player: Player, seed: int) -> Size:
        if self.gates is not None or self.recalibrate:
            raise InputError("a pair plays its own Cliffords and CZ as they are; leave out gates and recalibrate")
        if self.interleave and self.interleave.upper() != CZ:
            raise InputError(f"on a pair the CZ is always interleaved, and no other gate; leave out {self.interleave}")
        return pair_size(self, player, seed, _SEQUENCES, benchmarks=4)

    def design(self, rig: Rig, seed: int) -> Design:
        """For an export: the Cliffords or else the layers, and with `interleave` the same with the CZ."""
        planned, name = CzBenchmarks.of(rig.player), self.protocol or PAIR_CLIFFORD.name
        refuse_unknown("protocol for a pair", [name], [PAIR_CLIFFORD.name, PAIR_LAYERS.name])
        both = [planned.cliffords, planned.cliffords_with_cz]
        if name == PAIR_LAYERS.name:
            both = [planned.layers, planned.layers_with_cz]
        if self.interleave:
            PAIR_LAYERS.interleaved_gate(self.interleave)  # refuses any but the CZ
        chosen = both if self.interleave else both[:1]
        size = self.size(chosen[-1], _SEQUENCES, len(chosen))
        if self.lengths is None and name == PAIR_CLIFFORD.name:
            size = planned.clifford_size(size)
        return Design(chosen, size)

    def estimate(self, rig: Rig, seed: int) -> tuple[list[Design], float]:
        planned, size = CzBenchmarks.of(rig.player), self.checked_size(rig.player, seed)
        return list(planned.designs(size)), joint_readout_seconds(rig.player) + planned.seconds(size)

    def plan(self, rig: Rig, seed: int) -> Job:
        player, precision = rig.player, None
        size = self.checked_size(player, seed)
        player.check_preparations()
        if self.precision:
            precision = Precision(self.precision, self.budget or DEFAULT_BUDGET, self.form)
            require_reachable(CzBenchmarks.of(player).layers, precision.relative_error)
            require_budget(precision.budget, least_seconds(player))
        return partial(run_cz_benchmark, size=size, own_lengths=self.lengths is not None, precision=precision)


def pair_size(request: BenchmarkRequest, player: Player, seed: int, usual_sequences: int, benchmarks: int) -> Size:
    """Of the layers, checked against the limits."""
    if request.protocol not in (None, PAIR_LAYERS.name):
        raise InputError(f"a pair is measured with {PAIR_LAYERS.name} and two-qubit Cliffords; leave out the protocol")
    PAIR_LAYERS.decay.require_form(request.form)
    planned = CzBenchmarks.of(player)
    size = request.size(planned.layers_with_cz, usual_sequences, benchmarks)
    planned.check(seed, size)
    return size


REQUEST = PairRunRequest
