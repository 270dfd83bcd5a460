"""Layers after one qubit of each pair was put in |2>. They show how fast leaked population returns.

    π01 - π12 on one qubit - random layers - read

That sets the lengths of the benchmark, and takes the place of a bend in its curve that would be costly to see.
"""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from leak_control.fitting.joint import decay_length, seeded_shares
from leak_control.fitting.seeded import Seeded
from leak_control.instruments.pair_player import prepared
from leak_control.protocols.pair_sequences import random_layers
from leak_control.pulses.pair_compiler import assemble_pairs, chained
from leak_control.randomness import stream
from leak_control.runner.benchmark import Benchmark
from leak_control.runner.session import Session

_FIRST_LENGTHS = (2, 8, 32, 128, 512, 2048)  # from the leakiest CZ to the layers alone on a long-lived pair
_LATER_LENGTHS = 4  # powers of two, down from the benchmark's longest
_REPEATS = 4  # of each length and qubit in a batch: the fewest that show a spread
_SHOTS = 40  # few, since sequences differ more than shots do


class Seeding:
    """One benchmark's seeded sequences. `spent` is their instrument time."""

    def __init__(self, session: Session, benchmark: Benchmark) -> None:
        self._session, self._benchmark = session, benchmark
        self._rows: dict[str, list[NDArray]] = defaultdict(list)
        self._batches, self.spent = 0, 0.0

    @property
    def possible(self) -> bool:
        return bool(self._benchmark.player.pair_pulses())

    def first(self, names: Sequence[str]) -> float:
        """Measure at all scales. Return the decay length of the slowest of those pairs."""
        longest = self._benchmark.longest(_SHOTS)
        self._measure(sorted({min(length, longest) for length in _FIRST_LENGTHS}))
        pairs = [self._benchmark.player.pairs[name] for name in names]
        return max(decay_length(tuple(self._curve(qubit) for qubit in pair)) for pair in pairs)

    def more(self, longest: int) -> None:
        self._measure(self._later_lengths(longest))

    def seconds(self, longest: int) -> float:
        """Estimated instrument time of `more`, and about that of `first`."""
        player, gates = self._benchmark.player, self._benchmark.gates
        return 2 * _REPEATS * sum(player.probe_seconds(gates, own, _SHOTS) for own in self._later_lengths(longest))

    def _later_lengths(self, longest: int) -> list[int]:
        top = min(2 ** round(np.log2(longest)), self._benchmark.longest(_SHOTS))
        return sorted({max(top >> k, 1) for k in range(_LATER_LENGTHS)})

    def _measure(self, lengths: list[int]) -> None:
        session, benchmark, began = self._session, self._benchmark, self._session.seconds
        player, lengths = benchmark.player, lengths * _REPEATS
        pulses, trains = player.pair_pulses(), defaultdict(list)
        for name, own in pulses.items():
            rng = stream(session.seed, benchmark.stage, benchmark.index, "seeded", self._batches, name)
            idles = player.idles(name)
            for start in (prepared(own, 2, 0), prepared(own, 0, 2)):
                for length in lengths:
                    layers = random_layers(length, idles, rng, with_cz=bool(benchmark.interleave))
                    trains[name].append(chained([start, layers.train(own)]))
        counts = session.prober.counts(player, "seeded", assemble_pairs(trains, pulses), _SHOTS)
        for (name, qubits), own in zip(player.pairs.items(), counts, strict=True):
            for k, half in enumerate(np.split(own, 2)):
                self._rows[qubits[k]].append(np.array([lengths, *seeded_shares(half, session.readout.of(name), k)]))
        self._batches += 1
        self.spent += session.seconds - began
        session.counter.know_seeded_qubits(benchmark, {q: self._curve(q) for q in self._rows}, self._batches)

    def _curve(self, qubit: str) -> Seeded:
        length, share, variance = np.hstack(self._rows[qubit])
        return Seeded.of(length.astype(int), share, variance)
