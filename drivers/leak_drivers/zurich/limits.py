"""What an SHFQC can play."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from leak_control import LimitError, Limits, Program
from leak_control.quantities import format_quantity
from leak_drivers.zurich import hardware, seqc
from leak_drivers.zurich.alignment import Alignment
from leak_drivers.zurich.cutting import cut_all
from leak_drivers.zurich.settings import Setup

_MEMORY = {
    "drive instructions": hardware.DRIVE_INSTRUCTIONS,
    "command table entries": hardware.TABLE_ENTRIES,
    "waveform samples": hardware.WAVEFORM_SAMPLES,
    "readout instructions": hardware.READOUT_INSTRUCTIONS,
    "results": hardware.RESULTS,
}


@dataclass(frozen=True, kw_only=True)
class ZurichLimits(Limits):
    """Each drive or flux channel has memories of its own, and `usage` gives the fullest."""

    center_frequencies: Mapping[str, float]
    timing: seqc.Timing
    alignment: Alignment

    @classmethod
    def of(cls, setup: Setup) -> ZurichLimits:
        rate = hardware.SAMPLE_RATE
        flux = {line.sg_channel: round(line.delay * rate) for line in setup.flux_lines.values()}
        drives = {line.sg_channel: round(line.delay * rate) for line in setup.lines.values()}
        alignment = Alignment(drives | flux, frozenset(flux))
        timing = seqc.Timing(round(setup.reset_time * rate), round(setup.readout_delay * rate) + alignment.readout_wait)
        return cls(
            sample_rate=rate,
            channels=tuple(setup.lines),
            max_amplitude=setup.max_amplitude,
            flux_lines=tuple(setup.flux_lines),
            max_flux=setup.max_flux,
            memory=dict(_MEMORY),
            reset_time=setup.reset_time,
            readout_time=(timing.delay + timing.window) / rate,
            center_frequencies={name: line.center_frequency for name, line in setup.lines.items()},
            timing=timing,
            alignment=alignment,
        )

    def realigned(self, alignment: Alignment) -> ZurichLimits:
        timing = replace(self.timing, delay=self.timing.delay - self.alignment.readout_wait + alignment.readout_wait)
        readout_time = (timing.delay + timing.window) / self.sample_rate
        return replace(self, alignment=alignment, timing=timing, readout_time=readout_time)

    def usage(self, program: Program, shots: int) -> Mapping[str, int]:
        spans, channels = cut_all(program, self.timing)
        return {
            "drive instructions": max(steps.instructions() for steps in channels),
            "command table entries": max(steps.entries() for steps in channels),
            "waveform samples": max(steps.samples() for steps in channels),
            "readout instructions": seqc.readout_instructions(spans, self.timing),
            "results": len(program.sequences) * shots,
        }

    def check(self, program: Program) -> None:
        super().check(program)
        for channel in (own for own in program.channels if own.kind == "drive"):
            center = self.center_frequencies[channel.name]
            if not abs(channel.frequency - center) <= hardware.HALF_BAND:
                carrier, middle, band = (
                    format_quantity(hertz, "Hz") for hertz in (channel.frequency, center, hardware.HALF_BAND)
                )
                raise LimitError(f"{channel.name} at {carrier} is over {band} from its center_frequency of {middle}")
        for schedule in program.sequences:
            if not all(np.isfinite(track.phase).all() for track in schedule.tracks):
                raise LimitError("a pulse has a phase that is not a finite number")
