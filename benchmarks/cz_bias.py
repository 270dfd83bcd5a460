"""The bias of the CZ's leakage and error at each padding, beside the usual interleaved benchmark.

Exact populations go through a known readout, and so leave only the spread between sequences. A first look says how
many sequences make that small. Arguments: the starts of pulses' names, as in "clean, square"; and paddings in samples.
"""

import math
import sys
from dataclasses import replace

from harness import in_parallel, table

# isort: split
import numpy as np

from cz_usual import UsualHalf, usual_cliffords
from leak_control.experiments.cz_benchmark.procedure import CzBenchmarks
from leak_control.fitting.counts import Counts
from leak_control.fitting.estimate import gate_share
from leak_control.fitting.joint import LEAKED, decay_length, seeded_shares
from leak_control.fitting.seeded import Seeded
from leak_control.instruments.pair_player import prepared
from leak_control.instruments.rig import open_rig
from leak_control.protocols.pair_idles import NO_IDLES, choose_idles
from leak_control.protocols.pair_sequences import random_cliffords, random_layers
from leak_control.protocols.pairs import PAIR_CLIFFORD, PAIR_LAYERS
from leak_control.pulses.pair_compiler import chained
from leak_control.readout.calibration import Calibration
from pair_devices import PREPARATION, X90, chip, named_pulses, padded, reference_cz, station
from pair_exact import populations, tuned

ONE = np.array([[0.985, 0.013, 0.002], [0.03, 0.952, 0.018], [0.005, 0.055, 0.94]])
SHOTS = 100_000
READOUT = Calibration(100 * SHOTS * np.kron(ONE, ONE), impurity=(0.0, 1e-4))
LEAKAGE_ERROR, GATE_ERROR, USUAL_ERROR = 0.01, 0.02, 0.07  # relative standard errors to aim at
FIRST_SEQUENCES, MOST_SEQUENCES = 40, 1200  # at each length
PRECISION = 0.05  # for which the usual benchmark's time is given


class Exact:
    def __init__(self, line, name, padding):
        self.chip, self.rng = chip(line=line, thermal_population=0.0), np.random.default_rng(padding)
        self.pulses = tuned(self.chip, padded(reference_cz(line, name, X90 | PREPARATION), padding))
        self.idles, self.truth = choose_idles(self.pulses), self.chip.true_cz(self.pulses)

    def chances(self, trains):
        found = populations(self.chip, trains, self.pulses).reshape(-1, 9).clip(0) @ READOUT.confusion
        return found / found.sum(axis=1, keepdims=True)

    def seeded(self, with_cz):
        lengths = np.repeat([2, 8, 32, 64, 128, 256, 512, 2048], [30 if with_cz else 5] * 7 + [2])
        trains = [
            chained([start, random_layers(length, self.idles, self.rng, with_cz).train(self.pulses)])
            for start in (prepared(self.pulses, 2, 0), prepared(self.pulses, 0, 2))
            for length in lengths
        ]
        halves = np.split(self.rng.multinomial(SHOTS, self.chances(trains)), 2)
        return tuple(Seeded.of(lengths, *seeded_shares(own, READOUT, qubit)) for qubit, own in enumerate(halves))

    def measured(self, draw, lengths, idles, with_cz, fit, wanted):
        """The answer of `fit(chances[length, sequence], targets)`, which also gives its standard error."""

        def sample(count):
            drawn = [draw(length, idles, self.rng, with_cz) for length in lengths for _ in range(count)]
            chances = self.chances([own.train(self.pulses) for own in drawn]).reshape(len(lengths), count, -1)
            return chances, np.reshape([own.target or 0 for own in drawn], chances.shape[:2])

        first = sample(FIRST_SEQUENCES)
        answer, stderr = fit(*first)
        more = min(math.ceil(FIRST_SEQUENCES * (stderr / wanted) ** 2), MOST_SEQUENCES) - FIRST_SEQUENCES
        if more > 0:
            answer, _ = fit(*(np.concatenate(both, axis=1) for both in zip(first, sample(more), strict=True)))
        return answer

    def counts(self, lengths, chances, targets):
        rows = self.rng.multinomial(SHOTS, chances.reshape(-1, 9))
        return Counts.of(np.repeat(lengths, chances.shape[1]), rows, targets.ravel(), calibration=READOUT)

    def leakage(self):
        seeded = [self.seeded(with_cz) for with_cz in (False, True)]
        lengths = np.ceil(1.3 * decay_length(seeded[1]) * np.array([1e-9, 0.06, 0.12, 0.25, 0.5, 1])).astype(int)

        def half(with_cz):
            def fit(*sample):
                rate = PAIR_LAYERS.fit(replace(self.counts(lengths, *sample), seeded_qubits=seeded[with_cz])).leakage
                return rate, rate.stderr

            wanted = LEAKAGE_ERROR * self.truth.leakage * (1 if with_cz else 0.5)
            return self.measured(random_layers, lengths, self.idles, with_cz, fit, wanted)

        return gate_share(half(True), half(False))

    def clifford_lengths(self):
        """Up to about one decay length."""
        return np.ceil(np.array([1e-9, 0.1, 0.25, 0.5, 1]) / (3 * self.truth.error)).astype(int)

    def error(self):
        lengths, wanted = self.clifford_lengths(), GATE_ERROR * self.truth.error / np.sqrt(2)

        def fit(*sample):
            rate = PAIR_CLIFFORD.fit(self.counts(lengths, *sample)).error
            return rate, rate.stderr

        return gate_share(
            *(self.measured(random_cliffords, lengths, self.idles, cz, fit, wanted) for cz in (True, False))
        )

    def usual(self):
        """Its leakage, the standard error of that, and the least instrument time in which it could reach PRECISION."""
        lengths, wanted = self.clifford_lengths(), USUAL_ERROR * self.truth.leakage / np.sqrt(2)

        def fit(chances, targets):
            half = UsualHalf(lengths, chances, np.linalg.inv(READOUT.confusion) @ LEAKED)
            return half, half.fit()[1]

        halves = [self.measured(usual_cliffords, lengths, NO_IDLES, cz, fit, wanted) for cz in (False, True)]
        (without, noise), (with_cz, more_noise) = (half.fit() for half in halves)
        with open_rig(station(self.pulses), pairs="q0_q1") as rig:
            timed = CzBenchmarks.of(rig.player.frozen())
            both = zip(halves, (timed.cliffords, timed.cliffords_with_cz), strict=True)
            seconds = (
                sum(half.noise(own.sequence_seconds) for half, own in both) / PRECISION / self.truth.leakage
            ) ** 2
        return 1 - (1 - with_cz[0]) / (1 - without[0]), np.hypot(noise, more_noise), seconds


def cell(pulse, padding):
    exact = Exact(*pulse, padding)
    leakage, error, (usual, noise, seconds), truth = exact.leakage(), exact.error(), exact.usual(), exact.truth
    return (
        ", ".join(pulse),
        f"{padding / 2:g}",
        f"{truth.leakage:.2e}",
        f"{leakage.value / truth.leakage:.3f} ± {leakage.stderr / truth.leakage:.3f}",
        f"{error.value / truth.error:.3f} ± {error.stderr / truth.error:.3f}",
        f"{usual / truth.leakage:.2f} ± {noise / truth.leakage:.2f}",
        f"{seconds:.0f}",
    )


if __name__ == "__main__":
    paddings = [int(own) for own in sys.argv[1:] if own.isdecimal()] or range(9)
    rows = (row for pulse in named_pulses(sys.argv[1:]) for row in in_parallel(cell, [pulse] * len(paddings), paddings))
    table(
        ["Line, pulse", "Padding (ns)", "True leakage", "Leakage over it", "Error over the true", "Usual", "Its s"],
        rows,
    )
