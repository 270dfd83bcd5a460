"""What the Cluster can play with one station's wiring."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from leak_control import LimitError, Limits, Program
from leak_control.instruments.limits import played_rows
from leak_control.quantities import format_quantity
from leak_drivers.qblox import hardware, q1asm
from leak_drivers.qblox.wiring import Wiring

_MEMORY = {
    "drive instructions": hardware.DRIVE_INSTRUCTIONS,
    "waveforms": hardware.WAVEFORMS,
    "waveform samples": hardware.WAVEFORM_SAMPLES,
    "readout instructions": hardware.READOUT_INSTRUCTIONS,
    "acquisition bins": hardware.BINS,
}
_FLUX_MEMORY = {
    "flux instructions": hardware.DRIVE_INSTRUCTIONS,
    "flux waveforms": hardware.WAVEFORMS,
    "flux waveform samples": hardware.WAVEFORM_SAMPLES,
}


@dataclass(frozen=True, kw_only=True)
class QbloxLimits(Limits):
    """Memory is that of one sequencer; `usage` counts the fullest."""

    wiring: Wiring

    @classmethod
    def of(cls, wiring: Wiring, max_amplitude: float, max_flux: float = 1.0) -> Self:
        # All of the station's qubits count, since an idle sequencer keeps the bins of its last batch.
        readers = max(Counter(route.feedline for route in wiring.routes.values()).values())
        bins = hardware.BINS // readers
        limits = cls(
            sample_rate=hardware.SAMPLE_RATE,
            channels=tuple(wiring.routes),
            shortest_pulse=hardware.SHORTEST_STEP,
            max_amplitude=max_amplitude,
            flux_lines=tuple(wiring.flux),
            max_flux=max_flux,
            memory=_MEMORY | {"acquisition bins": bins} | (_FLUX_MEMORY if wiring.flux else {}),
            wiring=wiring,
        )
        return limits.rewired(wiring)

    def rewired(self, wiring: Wiring) -> Self:
        timing = wiring.timing
        readout_time = timing.readout_delay + timing.readout_ns / 1e9
        return replace(self, wiring=wiring, reset_time=timing.reset_time, readout_time=readout_time)

    def usage(self, program: Program, shots: int) -> Mapping[str, int]:
        if not program.sequences:
            return dict.fromkeys(_MEMORY, 0)
        timing, drives, flux = self.wiring.timing, [], []
        for k, channel in enumerate(program.channels):
            if channel.kind == "flux":
                flux.append(q1asm.flux_usage(program, k, timing))
            else:
                drives.append(q1asm.drive_usage(program, k, timing, self.wiring.drive_advance(channel.name)))
        used = {
            "drive instructions": max(own.instructions for own in drives),
            "waveforms": max(own.waveforms for own in drives),
            "waveform samples": max(own.samples for own in drives),
            "readout instructions": q1asm.readout_instructions(program, timing),
            "acquisition bins": shots * len(program.sequences),
        }
        if flux:
            used["flux instructions"] = max(own.instructions for own in flux)
            used["flux waveforms"] = max(own.waveforms for own in flux)
            used["flux waveform samples"] = max(own.samples for own in flux)
        return used

    def check(self, program: Program) -> None:
        super().check(program)
        self.wiring.check_oscillators()
        drives: dict[str, float] = defaultdict(float)
        tones: dict[str, float] = defaultdict(float)
        for k, channel in enumerate(program.channels):
            if channel.kind == "flux":
                continue
            route = self.wiring.routes[channel.name]
            self._require_reach(f"the carrier of {channel.name}", channel.frequency, route.drive)
            self._require_reach(f"the readout tone of {channel.name}", route.readout_frequency, route.feedline)
            for schedule in program.sequences:
                if not np.isfinite(schedule.tracks[k].phase).all():
                    raise LimitError(f"a pulse on {channel.name} has a phase that is not a number")
            waveforms = [program.waveforms[index] for index in played_rows(program, k)]
            for waveform in waveforms:
                self._require_reach(f"a pulse on {channel.name}", channel.frequency + _shift(waveform), route.drive)
            drives[route.drive] += max((np.abs(waveform).max() for waveform in waveforms), default=0)
            tones[route.feedline] += route.readout_amplitude
        for totals, limit in ((drives, self.max_amplitude), (tones, 1.0)):
            for port, total in totals.items():
                if total > limit + 1e-12:
                    raise LimitError(
                        f"the qubits on {port} add up to amplitude {total:.4g}, over the limit of {limit:g}"
                    )

    def _require_reach(self, what: str, frequency: float, port: str) -> None:
        lo = round(self.wiring.ports[port].lo_frequency)
        if not abs(frequency - lo) <= hardware.NCO_RANGE:
            at, away, reach = (format_quantity(f, "Hz") for f in (frequency, abs(frequency - lo), hardware.NCO_RANGE))
            raise LimitError(f"{what} at {at} is {away} from the lo_frequency of {port}, over the limit of {reach}")


def _shift(waveform: NDArray) -> float:
    """A pulse's mean frequency above its carrier, for w ∝ exp(-2πi f t). Past the NCO's range it would alias."""
    return float(-np.angle(np.vdot(waveform[:-1], waveform[1:]) + 0.0) * hardware.SAMPLE_RATE / (2 * np.pi))
