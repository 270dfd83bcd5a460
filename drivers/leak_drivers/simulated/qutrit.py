"""One simulated transmon with its drive line and readout. Its parameters are the truth, hidden from all tuning."""

import cmath
import math
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from qcodes import validators
from qcodes.instrument import InstrumentBase, InstrumentModule
from qcodes.parameters import ManualParameter

from leak_control.instruments.qubit import add_number
from leak_control.instruments.scaling import raw_value
from leak_control.names import refuse_unknown
from leak_control.sizes import whole_number
from leak_drivers.simulated import reset, spectrum
from leak_drivers.simulated.lindblad import Oscillator, Propagators
from leak_drivers.simulated.line import impulse_response
from leak_drivers.simulated.parameters import NUMBERS, SWITCHES, WHOLE_NUMBERS
from leak_drivers.simulated.readout import READOUT_TIME, Cloud, Draws, Readout
from leak_drivers.simulated.timing import Timing
from leak_drivers.simulated.wander import wander

_MINUTE = 60.0
_T1_SAMPLES = 32  # times in a batch at which a wandering T1 is looked up; a batch is rarely one correlation time

_propagators = lru_cache(maxsize=256)(Propagators)  # both parities of every qutrit on a large chip


class Qutrit(InstrumentModule):
    """A transmon of three or more levels."""

    def __init__(self, parent: InstrumentBase, name: str, **values: Any) -> None:
        refuse_unknown("key", values, [*NUMBERS, *WHOLE_NUMBERS, *SWITCHES])
        super().__init__(parent, name)
        for key, (default, spec) in NUMBERS.items():
            add_number(self, key, spec, values.get(key, default))
        for key, (default, least, most, doc) in WHOLE_NUMBERS.items():
            value = whole_number(key, values.get(key, default), least, most)
            self.add_parameter(
                key, ManualParameter, initial_value=value, vals=validators.Ints(least, most), docstring=doc
            )
        for key, doc in SWITCHES.items():
            self.add_parameter(
                key, ManualParameter, initial_value=values.get(key, False), vals=validators.Bool(), docstring=doc
            )
        self.level_shifts()  # refuses a spectrum that no transmon has, before anything is played

    def truth(self, name: str) -> Any:
        """One parameter in SI units, whatever scale a station file gave it."""
        return raw_value(self.parameters[name])

    def t1_between(self, begin: float, end: float) -> float:
        """The T1 that has the mean decay rate between two times on the instrument clock."""
        if not self.truth("t1_wander"):
            return self.truth("t1")
        times = begin + (end - begin) * (np.arange(_T1_SAMPLES) + 0.5) / _T1_SAMPLES
        course = wander(times / self.truth("t1_wander_time"), self.t1_wander_seed(), self.short_name)
        return self.truth("t1") / float(np.exp(-self.truth("t1_wander") * course).mean())

    def solvers(self, carrier: float, sample_rate: float, seconds: float, t1: float) -> list[Propagators]:
        """In the frame of `carrier`, at instrument time `seconds`: one for each charge parity, if they differ."""
        oscillators = [
            Oscillator(
                levels=self.levels(),
                detuning=self.truth("frequency") - carrier + self.truth("frequency_drift") * seconds,
                anharmonicity=self.truth("anharmonicity"),
                rabi_rate=self.truth("rabi_rate") * self.truth("gain"),
                t1=t1,
                t_phi=self.truth("t_phi"),
                heating=self.truth("heating"),
                shifts=tuple(shifts),
            )
            for shifts in self.level_shifts()
        ]
        return [_propagators(oscillator, sample_rate) for oscillator in oscillators]

    def level_shifts(self) -> list[NDArray]:
        """Each level's energy less its Duffing value, for each parity."""
        mean = np.zeros(self.levels())
        if self.transmon_spectrum():
            mean = spectrum.beyond_duffing(self.truth("frequency"), self.truth("anharmonicity"))[: len(mean)]
        if not self.truth("parity_split"):
            return [mean]
        shifts = spectrum.parity_shifts(self.truth("parity_split"), self.truth("anharmonicity"))[: len(mean)]
        return [mean + shifts, mean - shifts]

    def received(self, samples: NDArray, sample_rate: float) -> NDArray:
        """What the mixer and the amplifier make of `samples`. The line's `response` comes after them."""
        w = np.asarray(samples, dtype=complex)
        w = w.conj() if self.invert_q() else w
        if self.truth("compression"):
            w = w / (1 + self.truth("compression") * np.abs(w) ** 2)
        if self.truth("gain_slope") and len(w):
            padded = np.pad(w, 1)
            w = w + 1j * self.truth("gain_slope") * (padded[2:] - padded[:-2]) * sample_rate / (4 * np.pi)
        return w

    def response(self, sample_rate: float) -> NDArray | None:
        """The drive line's response to one sample; None if it has neither an echo nor a finite bandwidth."""
        if not (self.truth("echo") or self.truth("bandwidth")):
            return None
        echo = cmath.rect(self.truth("echo"), math.radians(self.truth("echo_phase")))
        return impulse_response(sample_rate, self.truth("bandwidth"), echo, self.truth("echo_delay"))

    def after_reset(self) -> NDArray:
        """The density matrix that an ideal reset leaves."""
        populations = np.zeros(self.levels())
        populations[:2] = 1 - self.truth("thermal_population"), self.truth("thermal_population")
        return np.diag(populations)

    def starts(self) -> NDArray:
        """The density matrices that a shot may start from: the ideal reset's, or after a passive one each level."""
        if self.passive_reset():
            return np.array([np.diag(level) for level in np.eye(self.levels())])
        return self.after_reset()[None]

    def read(self, states: NDArray, shots: int, rng: np.random.Generator) -> NDArray:
        """Independent shots of each density matrix at instrument time 0: IQ in volts, shape (states, shots)."""
        draws = Draws.of((len(states), shots), rng)
        return self._iq(draws.levels(np.einsum("sii->si", states).real), draws, self.t1_between(0, 0), rng)

    def read_batch(
        self, states: NDArray, durations: NDArray, timing: Timing, t1: float, rng: np.random.Generator
    ) -> NDArray:
        """IQ in volts, shape (sequences, shots).

        `states[sequence, k]` is what a sequence of `durations[sequence]` seconds makes of `starts()[k]`.
        """
        chances, draws = np.einsum("skii->ski", states).real, Draws.of((len(states), timing.shots), rng)
        if self.passive_reset():
            waits = np.maximum(timing.periods - durations - READOUT_TIME, 0)
            relaxed = reset.relaxation(self.levels(), self.truth("thermal_population"), waits / t1)
            first = reset.thermal_state(self.levels(), self.truth("thermal_population")) @ chances[0]
            level = reset.chained_levels(relaxed @ chances, first, draws.uniform, draws.lifetime * (t1 / READOUT_TIME))
        else:
            level = draws.levels(chances[:, 0])
        return self.read_levels(level, draws, timing, t1, rng)

    def read_levels(self, level: NDArray, draws: Draws, timing: Timing, t1: float, rng: np.random.Generator) -> NDArray:
        """IQ in volts of shots whose readout finds `level[sequence, shot]`."""
        iq = self._iq(level, draws, t1, rng)
        if self.truth("iq_phase_drift") or self.truth("iq_gain_drift"):
            iq *= np.exp(
                complex(self.truth("iq_gain_drift"), math.radians(self.truth("iq_phase_drift")))
                / _MINUTE
                * timing.times()
            )
        return iq

    def _iq(self, level: NDArray, draws: Draws, t1: float, rng: np.random.Generator) -> NDArray:
        readout = Readout(self._clouds(), self.truth("separation"))
        iq = readout.iq(level, draws, t1)
        if self.truth("wild_shots"):
            wild = rng.random(level.shape) < self.truth("wild_shots")
            iq[wild] = readout.wild(int(wild.sum()), self.truth("wild_distance"), rng)
        return iq

    def _clouds(self) -> list[Cloud]:
        clouds = [Cloud(0, 0j, self.truth("cloud0_width"))]
        for level in range(1, self.levels()):
            near, distance, angle, width = (
                self.truth(f"cloud{level}_{key}") for key in ("near", "distance", "angle", "width")
            )
            clouds.append(Cloud(near, cmath.rect(distance, math.radians(angle)), width))
        return clouds
