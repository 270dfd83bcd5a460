"""The SeqC programs and command tables, and how many instructions they compile to.

One internal trigger starts every sequencer. From then on they keep in step by playing the same number of samples:

    drive     | reset | blocks | delay | window |      and flux alike
    readout   | reset, blocks and delay| tones  |      for each sequence in turn, and all of that once per shot
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import zip_longest
from typing import Any

import numpy as np
from numpy.typing import NDArray

from leak_drivers.zurich.blocks import TURN, Blocks
from leak_drivers.zurich.edges import rounded_up
from leak_drivers.zurich.hardware import GRANULARITY, LONGEST_ZERO, READOUT_SAMPLES, WAVEFORM_PAGE, WAVEFORM_SAMPLES

# I + iQ = (wave1 + i·wave2)·exp(iθ): the upper sideband, as in zhinst.utils.shfsg.get_pulse_modulation_settings
GAINS = {"00": 1.0, "01": -1.0, "10": 1.0, "11": 1.0}
FLUX_GAINS = {"00": 1.0, "01": 0.0, "10": 0.0, "11": 0.0}  # I = wave1, and nothing reaches Q
_SETUP_ENTRIES = 1  # entry 0 replaces any gains that an earlier table left
_LONGEST_TABLE_IDLE = 1024  # samples; idles are many, and a table call compiles far faster than playZero

# Upper bounds, found with the compiler.
_FRAME = 16  # start, trigger, loop and end
_PREFETCH = 2 * (WAVEFORM_SAMPLES // WAVEFORM_PAGE + 1)  # two for each page of waveform memory
_PER_READOUT = 12


@dataclass(frozen=True)
class Timing:
    """In samples. The window fits the longest tone, so a change of tone needs no new program."""

    reset: int
    delay: int
    window: int = READOUT_SAMPLES

    def shot_ends(self, spans: NDArray) -> NDArray:
        """When each sequence's window closes, counted from the start of a pass."""
        return np.cumsum(self.reset + spans + self.delay + self.window)


class GeneratorSteps:
    """The table calls of one drive or flux channel, with the silences between them. A pass takes `period` samples."""

    def __init__(self, blocks: Blocks, period: int, is_flux: bool) -> None:
        self.blocks, self.is_flux = blocks, is_flux
        self._zeros = np.append(blocks.edges.start, period) - np.append(0, blocks.edges.end)  # before each, and last
        self._idles = np.unique(self._zeros[(self._zeros > 0) & (self._zeros <= _LONGEST_TABLE_IDLE)])

    def entries(self) -> int:
        return _SETUP_ENTRIES + len(self.blocks.entry_waves) + len(self._idles)

    def instructions(self) -> int:
        return int(_FRAME + _PREFETCH + len(self.blocks.calls) + _pieces(self._zeros).sum())

    def samples(self) -> int:
        """Of waveform memory, laid out as the compiler does it. A flux sample has no Q, and counts half.

        A wave starts a new page unless it fits in the last one, and a wave of several pages has them to itself.
        """
        used = 0
        for size in (rounded_up(self.blocks.lengths // 2) if self.is_flux else self.blocks.lengths).tolist():
            if size > (left := -used % WAVEFORM_PAGE):
                used += left
            used += size
            if size > WAVEFORM_PAGE:
                used += -used % WAVEFORM_PAGE
        return used

    def program(self, shots: int) -> str:
        wave = "placeholder({0})" if self.is_flux else "1, 2, placeholder({0}), 1, 2, placeholder({0})"
        lines = [f"assignWaveIndex({wave.format(size)}, {k});" for k, size in enumerate(self.blocks.lengths.tolist())]
        calls = [f"executeTableEntry({entry});" for entry in range(_SETUP_ENTRIES, self.entries())]
        idles = dict(zip(self._idles.tolist(), calls[len(self.blocks.entry_waves) :], strict=True))
        body = []
        for zeros, entry in zip_longest(self._zeros.tolist(), self.blocks.calls.tolist()):
            if zeros in idles:
                body.append(idles[zeros])
            elif zeros:
                body += _silence(zeros)
            if entry is not None:
                body.append(calls[entry])
        return "\n".join([*lines, "executeTableEntry(0);", _triggered_loop(body, shots)])

    def command_table(self) -> list[str]:
        """Each entry as JSON, which is several times faster to write by hand.

        The line carries Re[(I + iQ)·exp(iωt)], which drives w = I - iQ: so phases change sign, as Q does.
        """
        gains = FLUX_GAINS if self.is_flux else GAINS
        degrees = (180 - self.blocks.entry_phases * (360 / TURN)) % 360 - 180
        entries = [", ".join(f'"amplitude{key}": {{"value": {gain}}}' for key, gain in gains.items())]
        for wave, phase in zip(self.blocks.entry_waves.tolist(), degrees.tolist(), strict=True):
            entries.append(f'"waveform": {{"index": {wave}}}, "phase": {{"value": {phase:.7f}}}')
        entries += [f'"waveform": {{"playZero": true, "length": {zeros}}}' for zeros in self._idles.tolist()]
        return [f'{{"index": {index}, {entry}}}' for index, entry in enumerate(entries)]


def readout_program(spans: NDArray, slots: Sequence[int], timing: Timing, shots: int) -> str:
    """`spans` are the samples of each sequence's blocks. startQA acts as the playZero before it begins."""
    tones, integrators = (" | ".join(f"QA_{unit}_{slot}" for slot in slots) for unit in ("GEN", "INT"))
    lines = []
    for span in spans.tolist():
        lines += [
            *_silence(timing.reset + span + timing.delay),
            f"playZero({timing.window});",
            f"startQA({tones}, {integrators}, true, 0, 0x0);",
        ]
    return _triggered_loop(lines, shots)


def readout_instructions(spans: NDArray, timing: Timing) -> int:
    further_zeros = _pieces(timing.reset + spans + timing.delay) - 1
    return _FRAME + _PER_READOUT * len(spans) + int(further_zeros.sum())


def _triggered_loop(body: list[str], shots: int) -> str:
    """`repeat` gives as many instructions, but takes up to twice as long to compile."""
    return "\n".join(["waitDigTrigger(1);", f"var left = {shots};", "do {", *body, "left -= 1;", "} while (left);", ""])


def _pieces(samples: Any) -> Any:
    return -(-samples // LONGEST_ZERO)


def _silence(samples: int) -> list[str]:
    """In even shares, so that none is shorter than a sequencer can play."""
    count = _pieces(samples)
    share, extra = divmod(samples // GRANULARITY, count)
    return [f"playZero({GRANULARITY * (share + (k < extra))});" for k in range(count)]
