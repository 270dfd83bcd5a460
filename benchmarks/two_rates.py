"""`run` on a pulse of six samples that moves |2> on to |3> about as fast as it returns it. Argument: seeds."""

from typing import Any

import numpy as np
from qcodes.station import Station

from devices import Transmon
from harness import count, in_memory, in_parallel, table

DEVICE = Transmon(anharmonicity=-150e6, t1=15e-6, duration=6e-9, sample_rate=1e9, errors=(0, 0, 0))
PULSE = {"shape": "harmonics", "amplitude": 0.33974, "beta": 0.43157, "detuning": -1.48e6}
PULSE |= {"c2": 1.40878, "q1": -0.07264, "q2": -0.01366, "pi_amplitude": 0.1, "pi12_amplitude": 0.0711}
RUNS: dict[str, dict[str, Any]] = {"`run`": {}, "`run --precision 0.05`": {"precision": 0.05}}


def station() -> Station:
    made = DEVICE.station()
    for name, value in PULSE.items():
        made.q0.parameters[name](value)
    return made


def trial(name: str, seed: int) -> tuple[float, bool, float]:
    result = in_memory("run", station(), seed, **RUNS[name])[0]
    truth, leakage = result.truth["leakage"], result.leakage
    return leakage.value / truth - 1, leakage.low <= truth <= leakage.high, result.instrument_seconds


def row(name: str, seeds: int) -> list[str]:
    bias, held, seconds = np.array(in_parallel(trial, [name] * seeds, range(seeds))).T
    stderr = bias.std(ddof=1) / np.sqrt(seeds)
    return [name, f"{held.sum():.0f} of {seeds}", f"{bias.mean():+.1%} ± {stderr:.1%}", f"{np.median(seconds):.0f}"]


if __name__ == "__main__":
    table(["Command", "Leakage held", "Bias", "Instrument s"], (row(name, count(100)) for name in RUNS))
