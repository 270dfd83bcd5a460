"""The flux line's step response, from the high qubit's phase against the length of a square pulse (a cryoscope)."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import OptimizeResult, least_squares

from leak_control.experiments.cz_calibrate.chevron import Resonance, square_pulse
from leak_control.experiments.cz_calibrate.ramsey import HIGH, phase_noise, phasors, ramsey, wrapped
from leak_control.experiments.cz_calibrate.steps import PairProbe, Plot, Procedure, standard_errors
from leak_control.pulses.flux_line import Distortion
from leak_control.pulses.pair_compiler import PairPulses
from leak_control.pulses.pair_model import PairModel

LONGEST = 500e-9  # s; a slower tail changes neighbouring CZs alike, and so acts as a gain
_GROWTH = 1.18  # from one length to the next: the phase then stays within a radian of its straight continuation
_SHOTS = 1000  # a tail's size is then known to about 1%, and its time to 2%
_RISEN = 5e-9  # s, by when the rise is over
_LEAST_CONTRAST = 0.25  # where flux noise has left less, the phase can no longer be followed
_FEWEST_LENGTHS = 6  # after the rise: one for each of the fit's parameters
_LEAST_NOISE = 0.01  # rad: what the model leaves out, such as the ripple from |01>
_MISFIT = 0.3  # rad, as the residuals' root mean square
_NOT_DESCRIBED = "a rise and two tails do not describe the line; look for a reflection, or correct it in the controller"

_NS = 1e-9  # the fit's times are in these
_RISE_STARTS = (0.05, 0.3, 0.6, 1.0, 1.4, 1.9, 2.5)  # a rise of 1.4 ns more costs a whole turn, so all are tried
_TAIL_STARTS = (10.0, 40.0, 200.0)
_TAIL_TIMES = (2.0, 1000.0)
_LARGEST_TAIL = 0.3
_NEEDED_GAIN = 20  # of χ², for one more tail; chance gives that less than once in a thousand


def measure_line(pulses: PairPulses, found: Resonance) -> Procedure[tuple[Resonance, Plot]]:
    """`found` with the line's gain, rise and tails. The plot is of the phase beyond what the settled line gives."""
    model, amplitude, rate = found.model, found.amplitudes[0], found.model.sample_rate
    grown = _GROWTH ** np.arange(np.log(LONGEST * rate) / np.log(_GROWTH))
    lengths = np.unique(np.append(0, np.rint(grown))).astype(int)
    trains = [own for count in lengths for own in ramsey(pulses, square_pulse(pulses, amplitude, count), HIGH)]
    seen = yield PairProbe(pulses, trains, _SHOTS)
    every = phasors(seen, slice(None), HIGH)
    clear = np.logical_and.accumulate(np.abs(every) > _LEAST_CONTRAST)
    if np.sum(clear & (lengths > _RISEN * rate)) < _FEWEST_LENGTHS:
        failure = "the high qubit loses its phase within a short flux pulse; check its X90, and the line's noise"
        return found, Plot(
            lengths / rate, np.angle(every), phase_noise(seen, every), np.full(len(every), np.nan), failure
        )
    noise_of_zero = phase_noise(seen, every)[0]
    lengths, every = lengths[clear][1:], every[clear][1:] / np.exp(1j * np.angle(every[0]))
    noise = np.hypot(phase_noise(seen, every), _LEAST_NOISE)
    fit = _LineFit(model, amplitude, lengths, np.angle(every), noise).best()
    model, misses = _with_line(model, fit.x), noise * fit.fun
    settled = replace(model, distortion=Distortion()).phases(amplitude, lengths)
    fitted = model.phases(amplitude, lengths) - settled
    misfit = _NOT_DESCRIBED if np.sqrt(np.mean(misses**2)) > _MISFIT else None
    errors = _named(standard_errors(fit, shared=noise_of_zero / noise), fit.x, found.model.gain)
    return replace(found, model=model), Plot(lengths / rate, fitted - misses, noise, fitted, misfit, errors)


class _LineFit:
    """Its parameters are the gain's factor, the rise time, and each tail's size and the logarithm of its time."""

    def __init__(self, model: PairModel, amplitude: float, lengths: NDArray, phases: NDArray, noise: NDArray) -> None:
        self._model, self._amplitude, self._lengths, self._noise = model, amplitude, lengths, noise
        self._risen = lengths > _RISEN * model.sample_rate
        steady = 2 * np.pi * -model.resonant_shift * lengths / model.sample_rate
        self._phases = phases.copy()
        self._phases[self._risen] = steady[self._risen] + _unwrapped(
            lengths[self._risen], (phases - steady)[self._risen]
        )

    def best(self) -> OptimizeResult:
        """With as many tails as the phases call for."""
        rough = [self._fitted(np.array([1.0, _RISE_STARTS[1]]), rough=True)]
        for _ in range(2):
            starts = [np.append(rough[-1].x, [0.001, np.log(time)]) for time in _TAIL_STARTS]
            rough.append(min((self._fitted(start, rough=True) for start in starts), key=lambda fit: fit.cost))
        fits = []
        for own in rough:
            starts = [np.array([own.x[0], rise, *own.x[2:]]) for rise in _RISE_STARTS]
            starts.sort(key=lambda start: np.sum(self._residuals(start, rough=False) ** 2))
            fits.append(min((self._fitted(start, rough=False) for start in starts[:3]), key=lambda fit: fit.cost))
        return min(fits, key=lambda fit: 2 * fit.cost + _NEEDED_GAIN * len(fit.x) / 2)

    def _residuals(self, x: NDArray, rough: bool) -> NDArray:
        """`rough` follows the unwrapped phases after the rise, with any offset. Otherwise whole turns do not count."""
        if not rough:
            return (
                wrapped(_with_line(self._model, x).phases(self._amplitude, self._lengths) - self._phases) / self._noise
            )
        fixed_rise = np.array([x[0], _RISE_STARTS[1], *x[2:]])
        misses = (_with_line(self._model, fixed_rise).phases(self._amplitude, self._lengths) - self._phases)[
            self._risen
        ]
        noise = self._noise[self._risen]
        return (misses - np.average(misses, weights=noise**-2)) / noise

    def _fitted(self, start: NDArray, rough: bool) -> OptimizeResult:
        tails = len(start) // 2 - 1
        low = [0.5, 0.01, *[-_LARGEST_TAIL, np.log(_TAIL_TIMES[0])] * tails]
        high = [1.5, 5.0, *[_LARGEST_TAIL, np.log(_TAIL_TIMES[1])] * tails]
        scales = [1e-4, 0.05, *[1e-3, 0.1] * tails]
        return least_squares(
            self._residuals, start, bounds=(low, high), x_scale=scales, args=(rough,), ftol=1e-4, max_nfev=40
        )


def _with_line(model: PairModel, x: NDArray) -> PairModel:
    tails = sorted(
        ((float(size), float(np.exp(time)) * _NS) for size, time in x[2:].reshape(-1, 2)), key=lambda t: t[1]
    )
    return replace(model, gain=float(x[0]) * model.gain, distortion=Distortion(float(x[1]) * _NS, tuple(tails)))


def _named(stderr: NDArray, x: NDArray, gain: float) -> dict[str, float]:
    """The errors of `x`, by the names of the pair's settings. The faster tail comes first, as in `_with_line`."""
    errors = {"flux_gain": abs(gain) * stderr[0], "rise_time": _NS * stderr[1]}
    tails = sorted(zip(x[3::2], stderr[2::2], stderr[3::2], strict=True))
    for name, (log_time, of_size, of_log_time) in zip(("tail", "tail2"), tails, strict=False):
        errors |= {name: of_size, f"{name}_time": _NS * np.exp(log_time) * of_log_time}
    return {name: float(error) for name, error in errors.items()}


def _unwrapped(lengths: NDArray, phases: NDArray) -> NDArray:
    """Each takes the turn that is nearest to the straight line through the three before it."""
    found = [float(wrapped(phases[0]))]
    for k in range(1, len(phases)):
        before = slice(max(k - 3, 0), k)
        expected = found[-1] if k < 3 else np.polyval(np.polyfit(lengths[before], found[before], 1), lengths[k])
        found.append(float(expected + wrapped(phases[k] - expected)))
    return np.array(found)
