"""Reading a pulsed station's shots: the classifiers in force, and the scheme by which sequences are played."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from leak_control.pulses import endings
from leak_control.pulses.program import Program
from leak_control.pulses.settings import Settings
from leak_control.readout.calibration import Calibration, impurity, unexplained_impurity
from leak_control.readout.classifier import Classifier, tallied
from leak_control.readout.diagnosis import Cause, off_the_clouds
from leak_control.readout.drift import core_sums
from leak_control.readout.scheme import Scheme, carry_after_2
from leak_control.readout.training import Training, train
from leak_control.store.batches import CalibrationReply, Clouds, Learnt, Watched

# The order of a calibration's sequences, which repeats. The last follows a |2> and the first follows the last, so the
# two differ by what a reset leaves behind, at no cost in shots.
PREPARATION_ORDER = (0, 1, 2, 1, 2, 0)
_KEPT_SHOTS = 400  # of each state: enough for a picture of the clouds
_KEPT_ON_A_CHIP = 4000  # of each state, shared among the qubits, since the instrument waits while they are stored
_FEWEST_KEPT = 100
_MAPPED_IMPURITY_ERROR = 0.01  # a π12 pulse that misses acts twice on the prepared |2>, and once on a leaked one
_FEWEST_WATCHED = 300  # shots; fewer show only the grossest change
_NO_MOVE = (Cause.FOURTH_CLOUD, Cause.UNKNOWN)  # causes that calibrating again would not cure


@dataclass(frozen=True, eq=False)
class Shots:
    """IQ as [qubit, sequence, shot]. With mapping, `mapped` has the shots of the second copies."""

    plain: NDArray
    mapped: NDArray | None


class Reader:
    def __init__(self) -> None:
        self.scheme = Scheme()
        self._classifiers: dict[str, Classifier] = {}
        self._trainings: dict[str, Training] = {}  # none from a calibration of the first release

    def as_played(self, program: Program, settings: Mapping[str, Settings], rests: int) -> Program:
        if self.scheme.mapped:
            program = endings.with_mapped_copies(program, {qubit: settings[qubit] for qubit in self.scheme.mapped})
        return endings.with_rests(program, rests)

    def shots_of(self, iq: NDArray, rests: int) -> Shots:
        """From the IQ of a program `as_played`."""
        own = iq[:, :: 1 + rests]
        return Shots(own[:, ::2], own[:, 1::2]) if self.scheme.mapped else Shots(own, None)

    def counts(self, qubits: Sequence[str], shots: Shots) -> NDArray:
        """[qubit, sequence, state]."""
        return tallied(np.array([self.states(qubit, shots, k) for k, qubit in enumerate(qubits)], dtype=np.int8))

    def states(self, qubit: str, shots: Shots, k: int) -> NDArray:
        """What each shot of `qubit`, the k-th of those read, is taken for."""
        return self._states(self._classifiers[qubit], qubit, shots, k)

    def watch(self, qubit: str, iq: NDArray, telling: NDArray) -> Watched | None:
        """Where one qubit's shots lie. Only the sequences marked as `telling` should fill the calibration's clouds."""
        if qubit not in self._trainings:
            return None
        training = self._trainings[qubit]
        cores = core_sums(training.clouds, iq).tolist()
        found = off_the_clouds(training, iq[telling]) if iq[telling].size >= _FEWEST_WATCHED else None
        if found is None:
            return Watched(cores=cores)
        return Watched(cores=cores, off=str(found), moved=found.cause not in _NO_MOVE)

    def adopt(self, qubits: Sequence[str], calibration: CalibrationReply) -> None:
        tables = [own.counts for table in calibration.counts for own in Calibration(np.array(table)).of_each_qubit()]
        for qubit, learnt, counts in zip(qubits, calibration.learnt or (), tables, strict=False):
            self._classifiers[qubit] = classifier = learnt.classifier.rebuilt()
            self._trainings[qubit] = Training(classifier, counts, learnt.clouds.rebuilt(), np.array(learnt.zones))
        for qubit, centres, shared in zip(
            qubits, calibration.centres or (), calibration.covariance or (), strict=False
        ):
            self._classifiers[qubit] = Classifier(np.array(centres), np.array([shared] * len(centres)))

    def calibration(
        self, iq: NDArray, settings: Mapping[str, Settings], readout_time: float, retrain: bool, keep_clouds: bool
    ) -> tuple[CalibrationReply, NDArray]:
        """From the IQ of PREPARATION_ORDER, repeated and as played. Also the shots [qubit, prepared, shot]."""
        rests = self.scheme.calibration_rests
        shots = self.shots_of(iq, rests)
        clouds = Shots(_by_state(shots.plain), None if shots.mapped is None else _by_state(shots.mapped))
        counts, learnt, impurities, unexplained, carries = [], [], [], [], []
        for k, (qubit, own) in enumerate(settings.items()):
            training = train(clouds.plain[k]) if retrain else None
            classifier = training.classifier if training else self._classifiers[qubit]
            held_out = training and qubit not in self.scheme.mapped
            table = training.counts if training and held_out else tallied(self._states(classifier, qubit, clouds, k))
            counts.append(table.tolist())
            mean, error = self.impurity(qubit, own)
            more = 0.0
            if training and training.shares is not None:
                learnt.append(_learnt(training))
                decay = readout_time / own.t1 if own.t1 else None
                more = unexplained_impurity(training.counts, training.shares[:, 2], (mean, error), decay)
            unexplained.append(more)
            # Either the pulses or the reasoning is off, so the interval must cover both none and all of it.
            impurities.append((mean + more / 2, math.hypot(error, more / 2)))
            if not self.scheme.mapped:
                carries.append(_carry(classifier, iq[k], rests))
        kept = clouds.plain[..., : np.clip(_KEPT_ON_A_CHIP // len(settings), _FEWEST_KEPT, _KEPT_SHOTS)]
        reply = CalibrationReply(
            counts=counts,
            impurity=impurities,
            learnt=learnt or None,
            unexplained=unexplained,
            carry=carries or None,
            i=kept.real.tolist() if keep_clouds else None,
            q=kept.imag.tolist() if keep_clouds else None,
        )
        return reply, clouds.plain

    def impurity(self, qubit: str, settings: Settings) -> tuple[float, float]:
        """Of the prepared |2>, from the stated values and from what the last shot left behind."""
        mean, error = impurity(
            pi_duration=settings.pi_duration,
            t1=settings.t1,
            t1_error=settings.t1_error,
            thermal=settings.thermal_population,
            thermal_error=settings.thermal_error,
        )
        left = self.scheme.carry ** (1 + self.scheme.calibration_rests)  # as uncertain as it is large, as T1 wanders
        return mean + left, math.hypot(error, left, _MAPPED_IMPURITY_ERROR if qubit in self.scheme.mapped else 0.0)

    def _states(self, classifier: Classifier, qubit: str, shots: Shots, k: int) -> NDArray:
        """With mapping, a shot of the second copy says whether it leaked; if not, its twin says 0 or 1."""
        plain = classifier.classify(shots.plain[k])
        if shots.mapped is None or qubit not in self.scheme.mapped:
            return plain
        return np.where(classifier.classify(shots.mapped[k]) == 0, 2, plain != 0)


def _by_state(iq: NDArray) -> NDArray:
    prepared = np.resize(PREPARATION_ORDER, iq.shape[1])
    return np.stack([iq[:, prepared == state].reshape(len(iq), -1) for state in range(3)], axis=1)


def _carry(classifier: Classifier, iq: NDArray, rests: int) -> tuple[float, float]:
    """`iq` is one qubit's, rests included."""
    turns = classifier.counts(iq).reshape(-1, len(PREPARATION_ORDER) * (1 + rests), 3).sum(axis=0)
    last_2 = (len(PREPARATION_ORDER) - 2) * (1 + rests)
    return carry_after_2(after_2=turns[last_2 + 1], rested=turns[0], prepared_2=turns[last_2])


def _learnt(training: Training) -> Learnt:
    return Learnt(
        classifier=Clouds.of(training.classifier), clouds=Clouds.of(training.clouds), zones=training.zones.tolist()
    )
