"""`optimize --pairs` with its defaults, judged by the simulator's exact values inside sequences.

Arguments: any of rough, coupler and others.
"""

import sys
from dataclasses import dataclass, replace
from functools import partial

from harness import in_memory, in_parallel, table

# isort: split
import numpy as np

import leak_control as lc
from leak_control.pulses.circuit import Circuit, Transmon
from leak_control.pulses.pair_settings import LineSettings, PairSettings
from leak_control.pulses.predistortion import Sampling
from pair_devices import ALPHA, COUPLER, GAIN, chip, coupler_cz, pulses_for, station

SEEDS = {"simulated_pair_rough": 10, "simulated_coupler": 5}


@dataclass(frozen=True)
class OtherPair:
    """The defaults are `simulated_pair_rough`. Its station is as wrong, and knows of no offset or distortion."""

    coupling: float = 11e6
    detuning: float = 900e6
    t1: float = 35e-6
    sample_rate: float = 2e9
    faults: tuple[tuple[str, float], ...] = ()

    def station(self):
        circuit = Circuit((Transmon(5e9 + self.detuning, ALPHA), Transmon(5e9, ALPHA)), self.coupling)
        pair = PairSettings(
            "q0", "q1", (LineSettings("q0", "high", flux_gain=1.06 * GAIN),), coupling=1.15 * self.coupling
        )
        pulses = replace(pulses_for(pair, circuit), sampling=Sampling(self.sample_rate))
        return station(pulses, circuit, "distorted", faults=dict(self.faults), t1=self.t1, t_phi=self.t1 * 60 / 35)


OTHERS = {
    "J = 7 MHz": OtherPair(coupling=7e6),
    "J = 16 MHz": OtherPair(coupling=16e6),
    "600 MHz apart": OtherPair(detuning=600e6),
    "1.2 GHz apart": OtherPair(detuning=1.2e9),
    "T1 = 15 µs": OtherPair(t1=15e-6),
    "T1 = 100 µs": OtherPair(t1=100e-6),
    "flux offset of 0.003": OtherPair(faults=(("flux_offset", 0.003),)),
    "a second tail, -1% for 250 ns": OtherPair(faults=(("tail2", -0.01), ("tail2_time", 250e-9))),
    "a rise of 1 ns, and a tail of 4%": OtherPair(faults=(("rise_time", 1e-9), ("tail", 0.04))),
    "1 GS/s": OtherPair(sample_rate=1e9),
}


def seeded_trial(name, seed):
    result = in_memory("optimize", name, seed, pairs="q0_q1")[0]
    held = result.leakage.low <= result.truth["leakage"] <= result.leakage.high
    return (
        result.start.truth["leakage"],
        result.truth["leakage"],
        result.truth["error"],
        result.instrument_seconds,
        held,
    )


def seeded_row(name):
    *columns, seconds, held = np.array(in_parallel(partial(seeded_trial, name), range(SEEDS[name]))).T
    rates = [f"{np.median(own):.2e} ({own.max():.2e})" for own in columns]
    return f"`{name}`", *rates, f"{np.median(seconds):.0f} ({seconds.max():.0f})", f"{held.sum():.0f} of {len(held)}"


def other_row(name, seed):
    try:
        result = in_memory("optimize", OTHERS[name].station(), seed, pairs="q0_q1")[0]
    except lc.LeakControlError as error:
        return name, f"stopped: {error}"
    rates = [f"{result.start.truth[key]:.2e} → {result.truth[key]:.2e}" for key in ("leakage", "error")]
    slot = f"{result.parameters['duration'] * 1e9:.3g}"
    return name, *rates, slot, "new" if result.improved else "old", f"{result.instrument_seconds:.0f}"


if __name__ == "__main__":
    chosen = sys.argv[1:] or ["rough", "coupler", "others"]
    names = [name for name in SEEDS if any(part in name for part in chosen)]
    table(
        ["Station", "Starting leakage (worst)", "Leakage", "Gate error", "Instrument s", "Held"], map(seeded_row, names)
    )
    if "coupler" in chosen:
        print(f"\nThe coupler's reference pulse leaks {chip(COUPLER).true_cz(coupler_cz()).leakage:.2e}.")
    if "others" in chosen:
        table(
            ["Pair", "Leakage", "Gate error", "Slot (ns)", "CZ kept", "s"],
            in_parallel(other_row, OTHERS, range(len(OTHERS))),
        )
