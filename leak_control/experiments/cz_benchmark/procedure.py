"""Calibrate the joint readout, then measure the CZ's four benchmarks: a fixed design, or to a precision."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

from leak_control.errors import CalibrationError
from leak_control.experiments.benchmark.procedure import Design, Precision, flag_timing
from leak_control.experiments.cz_benchmark.analysis import VARIANTS
from leak_control.experiments.cz_benchmark.difference import Difference
from leak_control.experiments.cz_benchmark.halves import SEEDED_SHARE, CliffordHalf, LayerHalf
from leak_control.fitting.planning import lattice
from leak_control.flags import Flag
from leak_control.instruments.player import Player
from leak_control.protocols.pairs import CLIFFORD_LAYERS, CZ, PAIR_CLIFFORD, PAIR_LAYERS
from leak_control.runner.benchmark import SHOTS, Benchmark
from leak_control.runner.notes import EVERY_QUBIT
from leak_control.runner.session import Session
from leak_control.runner.sizing import Size
from leak_control.store.records import MAIN, Axis

_READOUT_SHOTS = 2000  # of each of the nine states; four of them go into the rate of false leaks
VARIANT = Axis(name="variant", values=list(VARIANTS))
ERROR_OVER_LEAKAGE = 1.5  # times the leakage's precision is asked of the gate error, which is not what we are for
_ERROR_SHARE = 0.3  # of a budget is kept for the gate error
_RUNGS = 5  # lengths, each half of the last, where the user gives none
_LEAST_EFFORT = (400, 100)  # sequences and their length: the first look at all four benchmarks takes about that


@dataclass(frozen=True)
class CzBenchmarks:
    """The four benchmarks of one CZ, in the order of VARIANTS."""

    layers: Benchmark
    layers_with_cz: Benchmark
    cliffords: Benchmark
    cliffords_with_cz: Benchmark

    @classmethod
    def of(
        cls, player: Player, stage: str = MAIN, index: tuple[int, ...] = (), values: Mapping[str, object] | None = None
    ) -> "CzBenchmarks":
        kinds = [(protocol.gates, gate) for protocol in (PAIR_LAYERS, PAIR_CLIFFORD) for gate in (None, CZ)]
        return cls(
            *(Benchmark(player, own, stage, (*index, k), gate, values or {}) for k, (own, gate) in enumerate(kinds))
        )

    def clifford_size(self, size: Size) -> Size:
        """With as many layers as `size` has, as far as they fit."""
        longest = max(self.cliffords_with_cz.longest(size.shots), 2)
        lengths = {min(math.ceil(length / CLIFFORD_LAYERS), longest) for length in size.lengths}
        if len(lengths) < 2:
            lengths |= {1, 2}
        return replace(size, lengths=tuple(sorted(lengths)))

    def designs(self, size: Size) -> tuple[Design, Design]:
        """Of the layers, and of the Cliffords."""
        cliffords = Design([self.cliffords, self.cliffords_with_cz], self.clifford_size(size))
        return Design([self.layers, self.layers_with_cz], size), cliffords

    def seconds(self, size: Size) -> float:
        """Estimated instrument time, with the seeded sequences."""
        layers, cliffords = self.designs(size)
        return (1 + SEEDED_SHARE) * layers.seconds() + cliffords.seconds()

    def check(self, seed: int, size: Size) -> None:
        for design in self.designs(size):
            for benchmark in design.benchmarks:
                benchmark.check(seed, design.size.lengths[-1], design.size.sequences, design.size.shots)


def joint_readout_seconds(player: Player) -> float:
    return player.readout_seconds(PAIR_LAYERS.gates, _READOUT_SHOTS)


def least_seconds(player: Player) -> float:
    """For any result on a CZ."""
    sequences, length = _LEAST_EFFORT
    return joint_readout_seconds(player) + sequences * player.sequence_seconds(PAIR_LAYERS.gates, length, SHOTS)


def calibrate_joint_readout(session: Session, player: Player) -> None:
    session.readout.calibrate(player, _READOUT_SHOTS)
    if session.readout.calibrated:
        for qubit, own in session.readout.of_each_qubit().items():
            if not own.tells_leakage:
                raise CalibrationError(f"readout cannot tell |2> of {qubit} from the others; tune it, or run calibrate")


def run_cz_benchmark(session: Session, size: Size, own_lengths: bool, precision: Precision | None) -> None:
    benchmarks = CzBenchmarks.of(session.rig.player.frozen())
    session.notes.stage(MAIN, [VARIANT])
    flag_timing(session, benchmarks.layers)
    calibrate_joint_readout(session, benchmarks.layers.player)
    if precision is None:
        session.expect_end(session.seconds + benchmarks.seconds(size))
        measure_fixed(session, benchmarks, size, own_lengths)
        return
    wanted, budget = precision.relative_error, precision.budget
    layers = [LayerHalf(session, own, precision.form) for own in (benchmarks.layers, benchmarks.layers_with_cz)]
    leakage = Difference(session, layers[0], layers[1], wanted)
    error = error_difference(session, benchmarks, ERROR_OVER_LEAKAGE * wanted)
    session.expect_end(budget, f"leakage to {wanted:.1%}")
    leakage.measure(budget - _ERROR_SHARE * (budget - session.seconds))
    until = min(2 * session.seconds, budget)
    session.expect_end(until, "gate error")
    error.measure(until)
    leakage.measure(budget)  # with what the gate error has left over
    if not leakage.reached:
        advice = f"the budget of {budget:g} s ran out before {wanted:.1%}. Give a larger one."
        session.notes.flag(EVERY_QUBIT, Flag("precision not reached", advice))


def error_difference(
    session: Session, benchmarks: CzBenchmarks, precision: float, ignored: Collection[str] = ()
) -> Difference:
    both = (benchmarks.cliffords, benchmarks.cliffords_with_cz)
    without, with_cz = (CliffordHalf(session, own, ignored=ignored) for own in both)
    return Difference(session, without, with_cz, precision)


def measure_fixed(session: Session, benchmarks: CzBenchmarks, size: Size, own_lengths: bool) -> None:
    measure_layers(session, [benchmarks.layers, benchmarks.layers_with_cz], size, own_lengths)
    cliffords = benchmarks.designs(size)[1]
    session.counter.measure(cliffords.benchmarks, cliffords.size.plan, size.shots)


def measure_layers(session: Session, benchmarks: Sequence[Benchmark], size: Size, own_lengths: bool) -> None:
    """Unless the user gave their `own_lengths`, they follow from how fast the last one's leaked population returns."""
    halves = [LayerHalf(session, own) for own in benchmarks]
    for half in halves:
        half.find_reach()
    if not own_lengths:
        size = _sized_to_reach(halves[-1].benchmark, size)
    for half in halves:
        half.seed_for(half.benchmark.seconds(size.plan, size.shots), size.lengths[-1], math.inf)
    session.counter.measure([half.benchmark for half in halves], size.plan, size.shots)


def _sized_to_reach(benchmark: Benchmark, size: Size) -> Size:
    if not benchmark.player.pair_pulses():
        return size
    halving = lattice(benchmark.longest(size.shots))[::-2]  # the lattice has two lengths in each octave
    return replace(size, lengths=tuple(sorted({1, *halving[:_RUNGS]})))
