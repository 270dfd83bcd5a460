"""Cuts through the chevron of |11> and |20>.   π on both - square flux pulse - read"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import least_squares

from leak_control.errors import CalibrationError
from leak_control.experiments.cz_calibrate.steps import PairProbe, Plot, Procedure, standard_errors
from leak_control.instruments.pair_player import prepared
from leak_control.pulses.pair_compiler import PairPulses, PairTrain, chained
from leak_control.pulses.pair_model import PairModel

_RANGES = (0.15, 0.45)  # of the expected amplitude, each way: the first is enough for a flux gain that is 12% off
_STEP = 0.6  # of the resonance's half width
_COARSE_SHOTS, _FINE_SHOTS = 50, 300
_LEAST_PEAK = 0.35  # of |20>; a coupling that is half of the stated one still gives 0.5
_PEAK_STEPS = 2.5  # each way from the highest point, whose weighted mean is the peak
_FINE_POINTS, _FINE_REACH = 9, 1.2  # the cut across a resonance: its points, and how many half widths it goes each way
_LENGTHS, _PERIODS = 20, 1.6  # the length cut: its points, and how far it goes
_COUPLING_STARTS = np.geomspace(0.4, 1.8, 16)  # times the stated coupling
_LEAST_NOISE = 0.01  # what decay and imperfect pulses leave unexplained
_MISFIT = 4  # times the noise, as the residuals' root mean square
_SETTLE = 4e-9  # s between the flux pulse and the readout


@dataclass(frozen=True, eq=False)
class Resonance:
    """`amplitudes` are where |11> meets |20>: on the idle point's side of the sweet spot, then perhaps on the other."""

    model: PairModel
    amplitudes: tuple[float, ...]


def square_pulse(pulses: PairPulses, amplitude: float, samples: int) -> PairTrain:
    """With zeros after it, to the controller's grid."""
    sampling = pulses.sampling
    slot = max(samples + round(_SETTLE * sampling.sample_rate), sampling.shortest_pulse)
    flux = np.zeros(sampling.grid * -(-slot // sampling.grid))
    flux[:samples] = amplitude
    return pulses.fluxed(flux[None])


def find_resonance(pulses: PairPulses, model: PairModel, max_flux: float) -> Procedure[tuple[Resonance, Plot]]:
    """Scan the amplitude at half a period. That gives the flux gain, and with both signs the offset."""
    sides = model.resonant_amplitudes()[: 2 if model.near_sweet_spot else 1]
    samples, step = round(model.period / 2 * model.sample_rate), _STEP * _half_width(model)
    peaks, scans = [], []
    for expected in sides:
        for share in _RANGES:
            amplitudes = np.arange(-share * abs(expected), share * abs(expected), step) + expected
            amplitudes = amplitudes[np.abs(amplitudes) <= max_flux]
            swapped, noise = yield from _swapped(pulses, amplitudes, np.full(len(amplitudes), samples), _COARSE_SHOTS)
            if swapped.max(initial=0) > _LEAST_PEAK:
                break
        scans.append([amplitudes, swapped, np.full(len(swapped), noise), np.full(len(swapped), np.nan)])
        if swapped.max(initial=0) <= _LEAST_PEAK:
            failure = (
                f"|11> does not go to |20> within {_RANGES[-1]:.0%} of the amplitude {expected:.3g}. Check the flux "
                "line and its limit, the pair's flux_gain and coupling, and which qubit is the high one"
            )
            return Resonance(model, ()), replace(Plot(*np.hstack(scans)), failure=failure)
        near = np.abs(amplitudes - amplitudes[swapped.argmax()]) < _PEAK_STEPS * step
        peaks.append(float(np.average(amplitudes[near], weights=np.maximum(swapped[near], 0) ** 2)))
    return Resonance(_with_peaks(model, peaks), tuple(peaks)), Plot(*np.hstack(scans))


def measure_coupling(pulses: PairPulses, found: Resonance, max_flux: float) -> Procedure[tuple[PairModel, Plot]]:
    """A cut along the length, and a fine one across each resonance, fitted with the line as it is now known."""
    model, rate = found.model, found.model.sample_rate
    lengths = np.unique(np.rint(np.linspace(0, _PERIODS * model.period * rate, _LENGTHS + 1)[1:]).astype(int))
    across = np.linspace(-_FINE_REACH, _FINE_REACH, _FINE_POINTS) * _half_width(model)
    amplitudes = np.concatenate([np.full(len(lengths), found.amplitudes[0]), *(a + across for a in found.amplitudes)])
    amplitudes = np.clip(amplitudes, -max_flux, max_flux)
    samples = np.append(lengths, np.full(len(amplitudes) - len(lengths), round(model.period / 2 * rate)))
    swapped, noise = yield from _swapped(pulses, amplitudes, samples, _FINE_SHOTS)
    sent = [np.full(count, amplitude) for amplitude, count in zip(amplitudes, samples, strict=True)]
    noise = float(np.hypot(noise, _LEAST_NOISE))

    def changed(x: NDArray) -> PairModel:
        """The coupling's factor; and in half widths, how far the resonance and the sweet spot move."""
        flux = model.gain * found.amplitudes[0] + model.high.flux_offset  # which the line's own step has fixed
        offset = model.high.flux_offset + x[2] * _half_width(model) * model.gain * (len(found.amplitudes) - 1)
        anharmonicity = model.high.anharmonicity + x[1] * np.sqrt(2) * model.coupling
        high = replace(model.high, anharmonicity=anharmonicity, flux_offset=offset)
        return replace(model, high=high, coupling=x[0] * model.coupling, gain=(flux - offset) / found.amplitudes[0])

    def residuals(x: NDArray) -> NDArray:
        expected = changed(x).swapped(sent)
        return (expected * (expected @ swapped) / (expected @ expected) - swapped) / noise  # its height is free

    times = lengths / rate / model.period
    start = min(_COUPLING_STARTS, key=lambda x: np.sum((np.sin(np.pi * x * times) ** 2 - swapped[: len(times)]) ** 2))
    fit = least_squares(residuals, [start, 0, 0], bounds=([0.1, -2, -2], [4, 2, 2]), diff_step=1e-4, xtol=1e-4)
    failure = None
    if np.sqrt(np.mean(fit.fun**2)) > _MISFIT:
        failure = "the exchange of |11> and |20> does not follow a chevron; a defect or another qubit may be in the way"
    cut = slice(len(lengths))
    plot = Plot(lengths / rate, swapped[cut], np.full(len(lengths), noise), (swapped + noise * fit.fun)[cut], failure)
    of_coupling, _, of_sweet_spot = standard_errors(fit).tolist()
    errors = {"coupling": of_coupling * model.coupling}
    if len(found.amplitudes) > 1:
        of_offset = of_sweet_spot * _half_width(model) * abs(model.gain)
        errors |= {"flux_offset": of_offset, "flux_gain": of_offset / abs(found.amplitudes[0])}
    return changed(fit.x), replace(plot, errors=errors)


def _swapped(pulses: PairPulses, amplitudes: NDArray, samples: NDArray, shots: int) -> Procedure[tuple[NDArray, float]]:
    if not len(amplitudes):
        raise CalibrationError("the resonance lies beyond the controller's flux limit")
    start = prepared(pulses, 1, 1)
    trains = [chained([start, square_pulse(pulses, *own)]) for own in zip(amplitudes, samples, strict=True)]
    seen = yield PairProbe(pulses, trains, shots)
    return seen.populations[:, 2, 0], seen.noise


def _half_width(model: PairModel) -> float:
    """Of the resonance, as an amplitude: where the detuning equals the rate of exchange."""
    return abs(model.resonant_amplitudes(-1 / model.period)[0] - model.resonant_amplitudes()[0])


def _with_peaks(model: PairModel, peaks: list[float]) -> PairModel:
    """With the gain, and for two peaks the offset, that put the resonance there."""
    flux = model.gain * model.resonant_amplitudes()[0] + model.high.flux_offset
    if len(peaks) == 1:
        return replace(model, gain=(flux - model.high.flux_offset) / peaks[0])
    gain = 2 * flux / (peaks[0] - peaks[1])
    return replace(model, gain=gain, high=replace(model.high, flux_offset=flux - gain * peaks[0]))
