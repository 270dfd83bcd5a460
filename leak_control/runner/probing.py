"""Playing programs that are no benchmark."""

import math
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from leak_control.instruments.player import Player
from leak_control.pulses.endings import with_rests
from leak_control.pulses.program import Program
from leak_control.runner.acquisition import Acquisition
from leak_control.runner.readout import ReadoutKeeper
from leak_control.store.batches import ProbeBatch, ProbeReply, ProbeRequest, Watched

_TAME_QUANTILE = 0.9  # of each sequence's shots; no readout that works has a tenth of them wild
_WILD_REACH = 2.0  # times the farthest such quantile: over four standard deviations past any cloud


class Prober:
    def __init__(self, acquisition: Acquisition, readout: ReadoutKeeper) -> None:
        self._acquisition, self._readout = acquisition, readout

    def was_skipped(self, label: str) -> bool:
        """Whether the run is being read back, and was begun by a release that took no such probe here."""
        self._readout.recover_from_break(needed=True)  # the calibration after a break is stored before the probe
        return self._acquisition.next_stored is not None and not self.is_stored_next(label)

    def is_stored_next(self, label: str) -> bool:
        """Whether the run is being read back, and its next batch is such a probe."""
        stored = self._acquisition.next_stored
        return isinstance(stored, ProbeBatch) and stored.label == label

    def mean_iq(self, player: Player, label: str, program: Program, shots: int) -> NDArray:
        """For [qubit, sequence]: mean I, mean Q and their standard error. It needs no readout calibration."""
        pulsed, rests = player.pulsed(label), player.scheme.calibration_rests

        def measure() -> tuple[ProbeReply, NDArray]:
            iq = pulsed.controller.play(with_rests(program, rests), shots)[:, :: 1 + rests]
            return ProbeReply(values=[_averaged(own).tolist() for own in iq]), iq

        self._readout.recover_from_break(needed=False)
        request = ProbeRequest(label=label, size=len(program.sequences), shots=shots)
        return np.array(self._acquisition.take(ProbeBatch, request, measure).values)

    def counts(self, player: Player, label: str, program: Program, shots: int) -> NDArray:
        """[qubit, sequence, state]. Mapping pulses, where they are in use, are those of the player's settings."""
        return np.array(self._counted(player, label, program, shots, watch=False).values)

    def watched_counts(
        self, player: Player, label: str, program: Program, shots: int
    ) -> tuple[NDArray, Mapping[str, Watched]]:
        """The same, and where each qubit's shots lie."""
        batch = self._counted(player, label, program, shots, watch=True)
        return np.array(batch.values), batch.watched

    def _counted(self, player: Player, label: str, program: Program, shots: int, watch: bool) -> ProbeBatch:
        def measure() -> tuple[ProbeReply, NDArray | None]:
            playlist = player.pulsed(label).playlist_of(program, shots, player.scheme.calibration_rests)
            played = playlist.play(dict.fromkeys(player.qubits if watch else (), np.ones(len(program.sequences), bool)))
            return ProbeReply(values=played.counts.tolist(), watched=played.watched), played.iq

        self._readout.recover_from_break(needed=True)
        request = ProbeRequest(label=label, size=len(program.sequences), shots=shots)
        return self._acquisition.take(ProbeBatch, request, measure)


def _averaged(iq: NDArray) -> NDArray:
    """Of one qubit's shots [sequence, shot], without the wild ones, any one of which could outweigh the rest."""
    distance = np.abs(iq - complex(np.median(iq.real), np.median(iq.imag)))
    tame = distance <= _WILD_REACH * np.quantile(distance, _TAME_QUANTILE, axis=1, method="higher").max()
    mean, spread = iq.mean(axis=1, where=tame), iq.std(axis=1, where=tame)
    return np.stack([mean.real, mean.imag, spread / np.sqrt(tame.sum(axis=1)) / math.sqrt(2)], axis=-1)
