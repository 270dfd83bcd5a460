"""Levels above |2>: whether they are unseen or fill up, and sequences that start in |2> to measure their effect.

check:   π01 - π12 - π23 - read            seeded:   π01 - π12 - random gates - read
"""

from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from leak_control.fitting.seeded import Seeded, leaked_shares
from leak_control.instruments.limits import Limits
from leak_control.instruments.player import Player
from leak_control.pulses import compiler, shapes
from leak_control.pulses.compiler import Train
from leak_control.pulses.program import Program
from leak_control.pulses.settings import Settings
from leak_control.randomness import stream
from leak_control.runner.benchmark import Benchmark
from leak_control.runner.notes import Notes
from leak_control.runner.plateau import Plateau
from leak_control.runner.probing import Prober
from leak_control.runner.readout import ReadoutKeeper
from leak_control.store.batches import CountsBatch
from leak_control.store.records import SeededCurve, SeededShares

CHECK_SHOTS = 300  # a tenth of |3> reading elsewhere then shows, and less biases leakage by under 5%
# The 2-3 line is not known: a transmon has it up to 0.3 anharmonicities below an oscillator's, and charge parity splits
# it. So short, wide pulses are tried at these (offset in anharmonicities, angle in π); the last is for a weak line.
CHECK_PULSES = ((2.0, 1), (2.14, 1), (2.28, 1), (2.1, 2))
_CHECK_LENGTH = 10  # gates that take about as long as its three pulses
_CHECK_PERIODS = 4.2  # of the anharmonicity, in one such pulse: as short as still leaves the 1-2 line alone
_FARTHEST_OFFSET = 0.4  # of the sample rate; nearer to half of it, a controller's output filter takes the pulse away
_STILL_LEAKED = 0.95  # of a prepared |2>, allowing for decay during the pulse
_CLEAR = 3  # standard errors

_SEEDED_SHOTS = 20  # few, since sequences differ far more than shots do
_SEEDED_REPEATS = 4  # of each length in a batch: the fewest that show a spread
_SHORT_LENGTHS = (2, 8, 32)  # the fast fall may be over by then; longer ones double
_SHARE_IF_UNSEEN = 0.25  # of a benchmark's time: the unseen share then adds about as much variance as it saves
_SHARE_IF_SEEN = 0.08  # they then need only give the shape of the return from |2>


@dataclass(frozen=True, eq=False)
class SeededBatch:
    """One seeded sequence for each of `lengths`, on every qubit."""

    benchmark: Benchmark
    lengths: list[int]
    program: Program

    @property
    def seconds(self) -> float:
        """Estimated instrument time."""
        player, gates = self.benchmark.player, self.benchmark.gates
        return len(self.lengths) * player.probe_seconds(gates, float(np.mean(self.lengths)), _SEEDED_SHOTS)


@dataclass
class _Progress:
    """One benchmark's seeded sequences so far: their instrument time, and for each qubit their rows.

    `plateaus` are those of its ordinary sequences. `has_gap` says that a batch of those was lost from the journal.
    """

    seconds: float = 0.0
    batches: int = 0
    rows: dict[str, list[NDArray]] = field(default_factory=lambda: defaultdict(list))
    plateaus: dict[str, Plateau] = field(default_factory=lambda: defaultdict(Plateau))
    has_gap: bool = False


class HigherLevels:
    """`unseen` are the qubits whose |3> reads otherwise than |2>, or may."""

    def __init__(self, seed: int, prober: Prober, readout: ReadoutKeeper, notes: Notes) -> None:
        self._seed, self._prober, self._readout, self._notes = seed, prober, readout, notes
        self._progress: dict[tuple[str, tuple[int, ...]], _Progress] = defaultdict(_Progress)
        self.unseen: set[str] = set()

    def check(self, player: Player) -> None:
        """After a new readout calibration."""
        settings = player.settings()
        if not settings or self._prober.was_skipped("higher levels"):
            return
        limits = player.pulsed("checking |3>").limits
        self.unseen = {qubit for qubit, own in settings.items() if not _reaches_23(own, limits)}
        if self.unseen == set(settings):
            return
        program = compiler.assemble(
            {q: _check_trains(own, limits) for q, own in settings.items()}, settings, limits.sample_rate
        )
        counts, watched = self._prober.watched_counts(player, "higher levels", program, CHECK_SHOTS)
        for qubit, own in zip(settings, counts, strict=True):
            if self._readout.of(qubit).tells_leakage:
                share, variance = leaked_shares(own, self._readout.of(qubit))
                if (share + _CLEAR * np.sqrt(variance) < _STILL_LEAKED).any() or (
                    qubit in watched and watched[qubit].off
                ):
                    self.unseen.add(qubit)

    def counted(self, benchmark: Benchmark, batch: CountsBatch) -> None:
        """Take note of how much has leaked in a batch of ordinary sequences."""
        if not (_can_be_seeded(benchmark) and benchmark.protocol.decay.returns and self._readout.calibrated):
            return
        plateaus = self._progress[benchmark.stage, benchmark.index].plateaus
        for qubit, counts in zip(benchmark.player.qubits, batch.counts, strict=True):
            readout = self._readout.of(qubit)
            if readout.tells_leakage and qubit not in batch.misread:
                plateaus[qubit].add(batch.lengths, leaked_shares(np.asarray(counts), readout)[0])

    def lost(self, benchmark: Benchmark) -> None:
        """Take note that a batch of ordinary sequences cannot be read back."""
        self._progress[benchmark.stage, benchmark.index].has_gap = True

    def wanted_seconds(self, benchmark: Benchmark, counted: float) -> float:
        """How far the seeded sequences are behind, for a benchmark that has taken `counted` seconds."""
        if not _can_be_seeded(benchmark):
            return 0.0
        progress = self._progress[benchmark.stage, benchmark.index]
        too_high = any(own.too_high for own in progress.plateaus.values())
        # A lost batch may be what showed a high plateau. Then only the journal's seeded sequences tell of it.
        begun_before = progress.has_gap and (progress.batches > 0 or self._prober.is_stored_next("seeded"))
        if not (self.unseen or benchmark.seeded or too_high or begun_before):
            return 0.0
        share = _SHARE_IF_UNSEEN if self.unseen else _SHARE_IF_SEEN
        return share * counted - progress.seconds

    def next_batch(self, benchmark: Benchmark, longest: int) -> SeededBatch:
        """Out to the benchmark's `longest` length. It touches no instrument, so it may be made in a thread."""
        number = self._progress[benchmark.stage, benchmark.index].batches
        return self._drawn(benchmark, _lengths(longest), (benchmark.stage, benchmark.index, "seeded", number))

    def measure(self, batch: SeededBatch) -> None:
        """Play it, and store the benchmark's seeded curves so far."""
        if self._prober.was_skipped("seeded"):
            return
        stage, index = batch.benchmark.stage, batch.benchmark.index
        progress = self._progress[stage, index]
        for qubit, (share, variance) in self._played(batch).items():
            progress.rows[qubit].append(np.array([batch.lengths, share, variance]))
        progress.batches += 1
        progress.seconds += batch.seconds
        curves = {qubit: SeededShares.of(Seeded.of(*np.hstack(rows))) for qubit, rows in progress.rows.items()}
        self._notes.write(SeededCurve(stage=stage, index=index, part=progress.batches, curves=curves))

    def shares(self, benchmark: Benchmark, lengths: list[int], name: object) -> dict[str, tuple[NDArray, NDArray]]:
        """Play one seeded sequence for each of `lengths`. Return each one's leaked share and its shot variance."""
        return self._played(self._drawn(benchmark, lengths, name))

    def seeded(self, benchmark: Benchmark, qubit: str) -> Seeded | None:
        rows = self._progress[benchmark.stage, benchmark.index].rows.get(qubit)
        return Seeded.of(*np.hstack(rows)) if rows else None

    def _drawn(self, benchmark: Benchmark, lengths: list[int], name: object) -> SeededBatch:
        player, protocol = benchmark.player.pulsed("seeded sequences"), benchmark.protocol
        settings, rate, trains = player.settings(), player.limits.sample_rate, {}
        for qubit, own in settings.items():
            rng, start = stream(self._seed, name, qubit), compiler.preparations(own, rate)[2]
            drawn = [
                protocol.random_gates(benchmark.gates, length, rng, benchmark.interleaved_gate) for length in lengths
            ]
            x90, timing = player.x90(own), player.timing(own)
            trains[qubit] = [compiler.joined(start, train) for train in protocol.trains(drawn, x90, timing)]
        return SeededBatch(benchmark, lengths, compiler.assemble(trains, settings, rate))

    def _played(self, batch: SeededBatch) -> dict[str, tuple[NDArray, NDArray]]:
        counts = self._prober.counts(batch.benchmark.player, "seeded", batch.program, _SEEDED_SHOTS)
        readouts = {qubit: self._readout.of(qubit) for qubit in batch.program.read_qubits}
        return {
            qubit: leaked_shares(own, readout)
            for (qubit, readout), own in zip(readouts.items(), counts, strict=True)
            if readout.tells_leakage
        }


def check_seconds(benchmark: Benchmark) -> float:
    """Estimated instrument time of `HigherLevels.check`."""
    player = benchmark.player
    if not player.settings():
        return 0.0
    return len(CHECK_PULSES) * player.probe_seconds(benchmark.gates, _CHECK_LENGTH, CHECK_SHOTS)


def _can_be_seeded(benchmark: Benchmark) -> bool:
    return benchmark.reported and not benchmark.player.pairs and bool(benchmark.player.settings())


def _lengths(longest: int) -> list[int]:
    doubling = [_SHORT_LENGTHS[-1] * 2**k for k in range(1, longest.bit_length())]
    return [length for length in (*_SHORT_LENGTHS, *doubling) if length <= max(longest, 2)] * _SEEDED_REPEATS


def _reaches_23(settings: Settings, limits: Limits) -> bool:
    return CHECK_PULSES[1][0] * abs(settings.anharmonicity) < _FARTHEST_OFFSET * limits.sample_rate


def _check_trains(settings: Settings, limits: Limits) -> list[Train]:
    rate, start = limits.sample_rate, compiler.preparations(settings, limits.sample_rate)[2]
    samples = max(_CHECK_PERIODS / abs(settings.anharmonicity) * rate, limits.shortest_pulse)
    short = settings.updated(pi_duration=limits.grid * np.ceil(samples / limits.grid) / rate)
    pi_amplitude = (settings.pi12_amplitude or 0.0) * settings.pi_duration / short.pi_duration * np.sqrt(2 / 3)
    trains = []
    for offset, angle in CHECK_PULSES if _reaches_23(settings, limits) else ():
        pulse = shapes.slow_pulse(short, rate, angle * pi_amplitude, offset * settings.anharmonicity)
        pulse *= min(limits.max_amplitude / max(np.abs(pulse).max(), 1e-300), 1.0)
        trains.append(compiler.joined(start, compiler.train([pulse], [0])))
    return trains
