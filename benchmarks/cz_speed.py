"""Time and memory of the commands on a pair, start-up and report included. Argument: `run` or `optimize` alone."""

import os
import sys

from harness import table

# isort: split
from speed import command

COMMANDS = [
    "run --station simulated_pair --pairs q0_q1 --precision 0.05",
    "optimize --station simulated_pair_rough --pairs q0_q1",
]


def processor_seconds():
    times = os.times()
    return times.children_user + times.children_system


def row(line):
    before = processor_seconds()
    wall, instrument, peak = command(*line.split(), "--seed", "1")
    return f"`{line}`", *(f"{own:.0f}" for own in (instrument, wall, processor_seconds() - before, peak))


if __name__ == "__main__":
    chosen = [line for line in COMMANDS if line.startswith(tuple(sys.argv[1:]) or "")]
    table(["Command", "Instrument s", "Wall s", "Processor s", "Peak MB"], map(row, chosen))
