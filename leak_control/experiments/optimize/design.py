"""A first pulse from the model alone, with free harmonics in I and Q: as many as its duration needs, and no more.

I = Σ a_k (1 - cos(2πkt/T))/2          Q = Σ b_k sin(2πkt/T)
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import least_squares

from leak_control.experiments.optimize.prediction import HEADROOM, Prediction, predict
from leak_control.instruments.limits import Limits
from leak_control.pulses import model
from leak_control.pulses.settings import I_HARMONICS, Q_HARMONICS, Settings
from leak_control.pulses.shapes import whole_samples

_FEWEST_HARMONICS = 2
_WORTH_A_HARMONIC = 0.92  # the cost must fall to this share: less gain is lost again on a real line
_FAST_HARMONIC = 0.4  # of the sample rate; a controller's output filter weakens a faster one
_WORTH_A_FAST_HARMONIC = 0.5  # so that must gain more, as it does where a pulse has only a few samples
_GOOD_ENOUGH = 1.03  # times the floor; no further harmonic is tried from there
_STARTS = 6  # random ones, besides plain DRAG and the best pulse with one harmonic fewer
_START_SPREAD = 0.35  # of the first harmonic
_MOST_STEPS = 60
_ROTATION_WEIGHT = 2.0  # an error of a milliradian then costs as much as the floor
_STILL_AN_X90 = 0.02  # radians of rotation error, which calibration removes without spoiling the design
_PEAK_WEIGHT = 1.0
_BANDWIDTH_WEIGHT = 0.01  # of the floor, for a harmonic as large as the first at the anharmonicity; it grows as f⁴
_STEP = 1e-7  # of full scale, for the derivatives


@dataclass(frozen=True, eq=False)
class Design:
    """`weights` are the a_k and then the b_k. `cost` is the predicted leakage, with the penalties."""

    weights: NDArray
    cost: float
    floor: float

    @property
    def harmonics(self) -> int:
        return len(self.weights) // 2

    def applied_to(self, base: Settings, beta_range: tuple[float, float]) -> Settings:
        """As the shape `harmonics`: beta takes as much of Q as it can, and the weights of Q take the rest."""
        amplitude = self.weights[: self.harmonics].sum()
        in_phase, quadrature = np.zeros((2, len(Q_HARMONICS)))
        in_phase[: self.harmonics], quadrature[: self.harmonics] = self.weights.reshape(2, -1) / amplitude
        drag = -in_phase * np.arange(1, len(in_phase) + 1) / (2 * base.anharmonicity * base.duration)
        beta = float(np.clip(drag @ quadrature / (drag @ drag), *beta_range))
        weights = zip((*I_HARMONICS, *Q_HARMONICS), [*in_phase[1:], *(quadrature - beta * drag)], strict=True)
        values = {name: float(weight) for name, weight in weights}
        return base.updated(shape="harmonics", amplitude=float(amplitude), detuning=0.0, beta=beta, **values)


def design(settings: Settings, limits: Limits, t1: float, rng: np.random.Generator) -> Design | None:
    """None if no X90 of this duration fits under the amplitude limit."""
    samples = whole_samples("duration", settings.duration, limits.sample_rate)
    best = last = None
    for harmonics in range(_FEWEST_HARMONICS, min(len(Q_HARMONICS), max(samples // 2, _FEWEST_HARMONICS)) + 1):
        fast = harmonics > _FAST_HARMONIC * samples
        worth = _WORTH_A_FAST_HARMONIC if fast else _WORTH_A_HARMONIC
        if fast and best and worth * best.cost < best.floor:  # no pulse could gain that much
            break
        last = _Problem(settings, limits, t1, harmonics).solved(last, rng) or last
        if last and (best is None or last.cost < worth * best.cost):
            best = last
        if best and best.cost < _GOOD_ENOUGH * best.floor:
            break
    return best


class _Problem:
    def __init__(self, settings: Settings, limits: Limits, t1: float, harmonics: int) -> None:
        self._settings, self._limits, self._t1, self._harmonics = settings, limits, t1, harmonics
        samples, orders = whole_samples("duration", settings.duration, limits.sample_rate), np.arange(1, harmonics + 1)
        angles = 2 * np.pi * np.outer(orders, (np.arange(samples) + 0.5) / samples)
        self._basis = np.vstack([(1 - np.cos(angles)) / 2, 1j * np.sin(angles)])
        self._area = 1 / (2 * model.rabi_rate(settings) * settings.duration)  # the sum of the a_k, for a slow X90
        self._speeds = np.tile(orders / abs(settings.anharmonicity * settings.duration), 2)

    def solved(self, fewer: Design | None, rng: np.random.Generator) -> Design | None:
        """Sparing |2> may cost more than it is worth, so the best start is followed without it too."""
        drag = np.zeros((2, self._harmonics))
        drag[:, 0] = self._area, -self._area / (4 * self._settings.anharmonicity * self._settings.duration)
        starts = [drag.ravel() + self._area * _START_SPREAD * rng.standard_normal(drag.size) for _ in range(_STARTS)]
        starts.append(drag.ravel())
        if fewer:
            starts.append(
                np.pad(fewer.weights.reshape(2, -1), ((0, 0), (0, self._harmonics - fewer.harmonics))).ravel()
            )
        found = [self._followed(start, sparing=True) for start in starts]
        found.append(self._followed(min(found, key=lambda own: own.cost).weights, sparing=False))
        best = min(found, key=lambda own: own.cost)
        peak = np.abs(best.weights @ self._basis).max()
        exact = np.abs(model.rotation_errors(self._predicted(best.weights).gate)).max() < _STILL_AN_X90
        return best if exact and peak <= HEADROOM * self._limits.max_amplitude else None

    def _followed(self, start: NDArray, sparing: bool) -> Design:
        def slopes(weights: NDArray) -> NDArray:
            residuals = self._residuals(weights + _STEP * np.eye(len(weights) + 1, len(weights), -1), sparing)
            return (residuals[1:] - residuals[0]).T / _STEP

        fit = least_squares(
            lambda x: self._residuals(x, sparing), start, slopes, ftol=1e-4, gtol=None, max_nfev=_MOST_STEPS
        )
        predicted = self._predicted(fit.x)
        cost = np.sum(self._residuals(fit.x, sparing=False) ** 2) + predicted.penalty
        return Design(fit.x, float(cost), float(predicted.floor))

    def _predicted(self, weights: NDArray) -> Prediction:
        return predict(weights @ self._basis, self._settings, self._limits.sample_rate, self._t1)

    def _residuals(self, weights: NDArray, sparing: bool) -> NDArray:
        """Their squares add up to the cost. `weights` may have a leading axis."""
        predicted, peak = self._predicted(weights), np.abs(weights @ self._basis).max(axis=-1, keepdims=True)
        floor = np.sqrt(predicted.floor)[..., None]
        parts = [
            predicted.amplitudes,
            floor,
            _ROTATION_WEIGHT * model.rotation_errors(predicted.gate),
            np.sqrt(_BANDWIDTH_WEIGHT) * floor * self._speeds**2 * weights / self._area,
            _PEAK_WEIGHT * np.maximum(peak - HEADROOM**2 * self._limits.max_amplitude, 0),
        ]
        return np.concatenate([*parts, predicted.weighted_climb] if sparing else parts, axis=-1)
