"""The best CZ of one shape on the measured model. It must also keep |11> from |02>, and |10> from |01>."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import least_squares

from leak_control.errors import CalibrationError
from leak_control.pulses.flux_shapes import cz_flux
from leak_control.pulses.pair_compiler import PairPulses
from leak_control.pulses.pair_model import PairModel
from leak_control.pulses.pair_settings import NET_ZERO_SHAPES, PairSettings

# The cost is the gate error with the leakage counted once more. These turn amplitudes and phases into its roots.
_LEAKAGE_WEIGHT, _SWAP_WEIGHT, _PHASE_WEIGHT = math.sqrt(2 / 4), math.sqrt(2 / 5), math.sqrt(1 / 20)
# Per second, for a T1 and a T2 of tens of µs: dephasing leaks during the pulse, and all of the slot decays.
_COST_OF_PULSE, _COST_OF_SLOT = 4e3, 4e4
# Part of the slot is left after the pulse, or its falling edge would detune the next drive pulse.
_SETTLING_RISE_TIMES = 5  # under 1% of the flux is then left
_LEAST_SETTLING = 2e-9  # s; a rise that is too fast to measure well may still ring

_LENGTHS = (0.94, 1.2)  # times the ideal length; a detuned, longer pulse may suit |02> better
_MOST_LENGTHS = 12  # from the shortest on; the phases of |02> and |01> come round within that many
_GAP_TURNS, _FEWEST_GAPS = 3, 4  # gaps reach this many turns of |20> against |11>
_DETUNINGS = (-0.35, 0.0, 0.35)  # in rates of exchange
_INNERS = (0.2, 0.45, 0.6, 0.72, 0.85, 0.95)  # closer towards 1, where the phase changes faster
_OUTER = 0.7
# A start says little of where it will end, so every length and gap gets a few steps, and the best of them all it needs.
_FIRST_STEPS, _FINALISTS, _MOST_STEPS = 5, 10, 25
# A change of each setting that moves the cost about as much as those of the others.
_SCALES = {"amplitude": 1e-4, "inner": 0.01, "outer": 0.05, "balance": 1e-4, "length": 1e-10}
_BOUNDS = {"amplitude": (-1, 1), "inner": (0, 1), "outer": (0, 1), "balance": (-0.3, 0.3), "length": (0, 1e-5)}
_ROUNDING = 1e-9  # of a step of the grid


@dataclass(frozen=True)
class _Designer:
    pulses: PairPulses
    model: PairModel

    def residuals(self, pair: PairSettings) -> NDArray:
        rate = self.model.sample_rate
        errors = self.model.errors(pair.lines[0].distortion.predistorted(cz_flux(pair, rate)[0], rate))
        amplitudes = np.array(
            [_LEAKAGE_WEIGHT * errors.to_20, _LEAKAGE_WEIGHT * errors.to_02, _SWAP_WEIGHT * errors.swap]
        )
        return np.concatenate([amplitudes.real, amplitudes.imag, [_PHASE_WEIGHT * errors.phase]])

    def cost(self, pair: PairSettings) -> float:
        return (
            np.sum(self.residuals(pair) ** 2)
            + _COST_OF_PULSE * _pulse_seconds(pair, self.model.sample_rate)
            + _COST_OF_SLOT * pair.duration
        )

    def refined(self, start: PairSettings, knobs: tuple[str, ...], steps: int) -> PairSettings:
        scales = np.array([_SCALES[knob] for knob in knobs])
        first = np.array([start.get(knob) for knob in knobs])
        low, high = np.array([_BOUNDS[knob] for knob in knobs]).T
        if "length" in knobs:
            low[knobs.index("length")], high[knobs.index("length")] = 2 * start.lines[0].edge, start.duration
        first = np.clip(first, low, high)

        def at(x: NDArray) -> PairSettings:
            return start.updated(**dict(zip(knobs, np.clip(first + scales * x, low, high).tolist(), strict=True)))

        bounds = ((low - first) / scales, (high - first) / scales)
        return at(least_squares(lambda x: self.residuals(at(x)), 0 * first, bounds=bounds, ftol=1e-3, max_nfev=steps).x)

    def in_slot(self, pair: PairSettings) -> PairSettings:
        """With a longer slot than the stated one, if the pulse or the controller's grid needs it."""
        rate, grid = self.pulses.sampling.sample_rate, self.pulses.sampling.grid
        settling = max(_SETTLING_RISE_TIMES * self.model.distortion.rise_time, _LEAST_SETTLING)
        needed = max(_pulse_seconds(pair, rate) + settling, pair.duration)
        return pair.updated(duration=grid * math.ceil(needed * rate / grid - _ROUNDING) / rate)

    def starts(self, pair: PairSettings, outer: bool) -> Iterator[list[PairSettings]]:
        """In groups of one length and gap."""
        model, rate = self.model, self.model.sample_rate
        bipolar = pair.shape in NET_ZERO_SHAPES
        near, far = model.resonant_amplitudes()
        centre, balance = ((near - far) / 2, (near + far) / (near - far)) if bipolar else (near, 0.0)
        amplitudes = [centre + model.resonant_amplitudes(own / model.period)[0] - near for own in _DETUNINGS]
        if pair.shape == "frequency_flat_top" and model.high.flux_offset * model.gain * near < 0:
            amplitudes = [far + near - own for own in amplitudes]  # that shape cannot pass the sweet spot
        if pair.shape in ("samples", "custom"):
            yield [
                self.in_slot(pair.updated(amplitude=own)) for own in (*amplitudes, pair.lines[0].amplitude or centre)
            ]
            return
        ideal = model.period / (2 if bipolar else 1) + 2 * model.distortion.rise_time
        if "flat_top" in pair.shape:
            ideal += 1.5 * pair.lines[0].edge  # only the last quarter of an edge is near the resonance
        lengths = np.arange(round(_LENGTHS[0] * ideal * rate), _LENGTHS[1] * ideal * rate)[:_MOST_LENGTHS] / rate
        gaps = np.arange(max(_GAP_TURNS * rate / abs(model.resonant_shift), _FEWEST_GAPS) if bipolar else 1) / rate
        edged = pair.shape in ("square", "sudden_net_zero")
        for length, gap in product(lengths.tolist(), gaps.tolist()):
            base = pair.updated(length=length, gap=gap, balance=balance, outer=_OUTER if edged and outer else None)
            inners = _INNERS if edged else [None]
            yield [self.in_slot(base.updated(amplitude=a, inner=inner)) for a, inner in product(amplitudes, inners)]


def designed(pulses: PairPulses, model: PairModel, outer: bool, max_flux: float) -> PairSettings:
    """The pair's settings with the best pulse of its shape. With `outer`, a lobe also begins with a smaller sample."""
    designer, pair = _Designer(pulses, model), pulses.pair
    used = ("amplitude", *pair.parameters_by_shape()[pair.shape])
    whole_samples = () if "flat_top" in pair.shape else ("length",)
    knobs = tuple(knob for knob in _SCALES if knob in used and knob not in whole_samples and (outer or knob != "outer"))
    starts = [min(group, key=designer.cost) for group in designer.starts(pair, outer)]
    rough = sorted((designer.refined(start, knobs, _FIRST_STEPS) for start in starts), key=designer.cost)
    found = [designer.refined(own, knobs, _MOST_STEPS) for own in rough[:_FINALISTS]]
    playable = [own for own in found if peak_flux(own, model.sample_rate) <= max_flux]
    if not playable:
        raise CalibrationError(f"the CZ needs more flux than the controller's limit of {max_flux:g}")
    return min(playable, key=designer.cost)


def peak_flux(pair: PairSettings, sample_rate: float) -> float:
    """The most that would be sent, with the tails of earlier CZs at their worst."""
    rows = zip(pair.lines, cz_flux(pair, sample_rate), strict=True)
    return max(np.abs(row).max() * (1 + 2 * sum(abs(size) for size, _ in line.distortion.tails)) for line, row in rows)


def _pulse_seconds(pair: PairSettings, sample_rate: float) -> float:
    if pair.length is None or pair.shape in ("samples", "custom"):
        return 0.0
    lobe = pair.length + sum(edge is not None for edge in (pair.inner, pair.outer)) / sample_rate
    return 2 * lobe + pair.gap if pair.shape in NET_ZERO_SHAPES else lobe
