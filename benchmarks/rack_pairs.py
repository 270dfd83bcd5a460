"""Pairs on the emulated racks: the conformance suite, the most CZs in one sequence, and the time to build programs."""

import time
from bisect import bisect_left
from unittest.mock import patch

import numpy as np
from numpy.typing import NDArray

import leak_control as lc
from harness import table
from leak_control.conformance import CHECKS
from leak_control.experiments.cz_benchmark.analysis import VARIANTS
from leak_control.experiments.registry import EXPERIMENTS
from leak_control.instruments.pair_choice import choose_pairs
from leak_control.instruments.rig import Rig, open_rig
from leak_control.protocols.pair_idles import choose_idles
from leak_control.protocols.pair_sequences import random_layers
from leak_control.pulses.pair_compiler import PairPulses, assemble_pairs
from leak_control.runner.starting import session_in_memory
from leak_control.store.batches import CountsBatch

LINES = {"clean": {}, "one tail": {"tail": 0.015}, "two tails": {"tail": 0.015, "tail2": 0.005}}
KINDS = (*VARIANTS, "readout and seeded")


def layers(pulses: PairPulses, lengths: list[int], seed: int = 0) -> lc.Program:
    rng, idles = np.random.default_rng(seed), choose_idles(pulses)
    trains = [random_layers(length, idles, rng, with_cz=True).train(pulses) for length in lengths]
    return assemble_pairs({"pair": trains}, {"pair": pulses})


def longest(limits: lc.Limits, pulses: PairPulses) -> str:
    """To two digits, and what runs out."""
    lengths = [digits * 10**power for power in range(1, 5) for digits in range(10, 100)]
    first = bisect_left(lengths, True, key=lambda length: limits.excess(layers(pulses, [length]), 1) is not None)
    resource = str(limits.excess(layers(pulses, [lengths[first]]), 1)).partition(" ")[2].partition(",")[0]
    return f"{lengths[first - 1]:,} ({resource})" if first else f"under {lengths[0]} ({resource})"


def default_run(rig: Rig) -> dict[str, list[tuple[lc.Program, int]]]:
    """The programs of `run --pairs` and their shots, by kind. The chip plays them directly, which is far faster."""
    experiment, played = EXPERIMENTS["run"].on_pairs, []

    def play(program: lc.Program, shots: int) -> NDArray:
        played.append((program, shots))
        return rig.station.chip.play_program(program, shots)

    with (
        patch.multiple(rig.player.pulsed("a pair").controller, play=play, expect=lambda program, shots: None),
        session_in_memory(experiment, rig, experiment.request_type(), seed=1) as (job, session, journal),
    ):
        job(session)
    kinds: dict[str, list[tuple[lc.Program, int]]] = {kind: [] for kind in KINDS}
    for batch, own in zip(journal.batches, played, strict=True):
        kinds[KINDS[batch.index[-1] if isinstance(batch, CountsBatch) else -1]].append(own)
    return kinds


def building(rig: Rig) -> list[str]:
    """Processor time to split and build, over estimated instrument time: for each kind, and in all."""
    controller, costs = rig.player.pulsed("a pair").controller, []
    limits, kinds = controller.limits, default_run(rig)
    controller.prepare(rig.player.preparations(), 1)  # loads the vendor's compiler
    for played in kinds.values():
        began = time.process_time()
        uploads = [controller.prepare(part, shots) for own, shots in played for part in limits.split(own, shots)]
        spent = time.process_time() - began
        seconds = sum(
            limits.seconds(sequence.duration / limits.sample_rate, shots)
            for own, shots in played
            for sequence in own.sequences
        )
        costs.append((spent, seconds, len(uploads)))
    costs.append(np.sum(costs, axis=0))
    return [f"{spent / seconds:.1%} ({uploads:.0f})" for spent, seconds, uploads in costs]


if __name__ == "__main__":
    most, shares = [], []
    for rack in ("qblox", "tektronix_alazar", "zurich"):
        with open_rig(f"{rack}_pair_emulated") as rig:
            limits = rig.player.pulsed("a pair").controller.limits
            for check in CHECKS:
                check(rig.station)
            print(f"{rack} passes all {len(CHECKS)} conformance checks")
            clean = choose_pairs(rig.station, limits, ["q0_q1"])["q0_q1"]
            most.append([f"`{rack}`", *(longest(limits, clean.updated(**tails)) for tails in LINES.values())])
        with open_rig(f"{rack}_pair_emulated", pairs="q0_q1") as rig:
            shares.append([f"`{rack}`", *building(rig)])
    table(["Most CZs in a sequence", *LINES], most)
    table(["Building, of estimated instrument time (uploads)", *KINDS, "whole run"], shares)
