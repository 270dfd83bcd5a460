"""How often the intervals of `run --pairs --precision 0.1` hold the truth.

The runs of a pulse take the paddings from 0 to 4 ns in turn.
Arguments: runs of each pulse; then the starts of their names.
"""

import sys
from functools import partial

from harness import count, in_memory, in_parallel, table

# isort: split
import numpy as np

from pair_devices import chip, named_pulses, padded, reference_cz, station
from pair_exact import tuned

RUNS, RUNS_AT_THE_FLOOR = 50, 150  # the floor's runs scatter most, and 50 give its bias only to ±1.4%


def trial(pulse, seed):
    pulses = tuned(chip(line=pulse[0]), padded(reference_cz(*pulse), seed % 9))
    result = in_memory("run", station(pulses, line=pulse[0]), seed, pairs="q0_q1", precision=0.1)[0]
    scores = []
    for name in ("leakage", "error"):
        found, truth = getattr(result, name), result.truth[name]
        scores += [found.low <= truth <= found.high, found.value / truth - 1] if found else [False, np.nan]
    return *scores, result.instrument_seconds


def row(pulse):
    seeds = range(count(RUNS_AT_THE_FLOOR if pulse[1] == "floor" else RUNS))
    held, bias, error_held, error_bias, seconds = np.array(in_parallel(partial(trial, pulse), seeds)).T
    biases = [f"{np.nanmean(own):+.1%} ± {np.nanstd(own) / np.sqrt(len(own)):.1%}" for own in (bias, error_bias)]
    return (
        ", ".join(pulse),
        len(held),
        int(held.sum()),
        biases[0],
        int(error_held.sum()),
        biases[1],
        f"{np.median(seconds):.0f}",
    )


if __name__ == "__main__":
    table(
        ["Line, pulse", "Runs", "Leakage held", "Bias", "Error held", "Bias", "Instrument s"],
        map(row, named_pulses(sys.argv[2:])),
    )
