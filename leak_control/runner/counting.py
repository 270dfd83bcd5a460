"""Measuring benchmarks batch by batch. The next batches are drawn and compiled while the instrument plays this one."""

import math
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Future
from contextlib import closing
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from leak_control.errors import FitError
from leak_control.fitting.counts import Counts
from leak_control.fitting.forms import AUTO
from leak_control.fitting.rates import Rates
from leak_control.fitting.seeded import Seeded
from leak_control.flags import Flag
from leak_control.runner.acquisition import Acquisition, LostBatchError
from leak_control.runner.benchmark import Benchmark, Plan
from leak_control.runner.higher_levels import HigherLevels, SeededBatch
from leak_control.runner.notes import Notes
from leak_control.runner.observer import Observer
from leak_control.runner.pipeline import Pipeline, Ready
from leak_control.runner.readout import ReadoutKeeper
from leak_control.store.batches import CountsBatch, CountsReply, CountsRequest
from leak_control.store.records import SeededCurve, SeededShares

_TIME_MARGIN = 1.02  # a batch's random sequences may have a few more pulses than its estimate allows for
_HARDLY_LEAKED = 32  # gates; even a leaky pulse has put under a percent above |2> by then


class Counter:
    """`latency` is the seconds by which the last batch took longer than its estimate."""

    def __init__(
        self,
        seed: int,
        acquisition: Acquisition,
        readout: ReadoutKeeper,
        higher_levels: HigherLevels,
        notes: Notes,
        observers: Sequence[Observer],
    ) -> None:
        self._seed, self._acquisition, self._readout = seed, acquisition, readout
        self._higher_levels, self._notes, self._observers = higher_levels, notes, observers
        self._seconds: dict[tuple[str, tuple[int, ...]], float] = defaultdict(float)
        self._batches: dict[tuple[str, tuple[int, ...]], list[CountsBatch]] = defaultdict(list)
        self._seeded_qubits: dict[tuple[str, tuple[int, ...]], Mapping[str, Seeded]] = {}
        self.latency = 0.0

    def measure(self, benchmarks: Sequence[Benchmark], plan: Plan, shots: int, until: float = math.inf) -> None:
        """Measure the plan on each benchmark, taking turns by batch. No batch is begun that would end after `until`."""
        benchmarks = [replace(benchmark, player=benchmark.player.frozen()) for benchmark in benchmarks]
        for benchmark in benchmarks:
            self._notes.write(benchmark.record())
        turns = [(benchmark, part) for part in benchmarks[0].batches(plan, shots) for benchmark in benchmarks]
        with closing(Pipeline(turns, self._seed, shots)) as pipeline:
            for turn, (benchmark, part) in enumerate(turns):
                estimate = benchmark.seconds(part, shots)
                self._readout.keep_fresh(until - _TIME_MARGIN * estimate - self.latency)
                began = self._acquisition.seconds
                if began + _TIME_MARGIN * estimate + self.latency > until:
                    break
                self._seconds[benchmark.stage, benchmark.index] += estimate
                seeded = self._seeded_to_follow(benchmark, part, pipeline)
                self._count(benchmark, part, shots, partial(pipeline.ready, turn))
                self.latency = max(self._acquisition.seconds - began - estimate, 0.0)
                # This batch may be the one that shows the need for them, and it may be the last.
                if seeded := seeded or self._seeded_to_follow(benchmark, part, pipeline):
                    self._measure_seeded(seeded.result(), until)
        for benchmark in benchmarks:
            for observer in self._observers:
                observer.benchmark_paused(benchmark)

    def know_seeded_qubits(self, benchmark: Benchmark, curves: Mapping[str, Seeded], part: int) -> None:
        """For a benchmark of pairs: each qubit's seeded curve so far. A later `part` takes the place of an earlier."""
        self._seeded_qubits[benchmark.stage, benchmark.index] = curves
        stored = {qubit: SeededShares.of(curve) for qubit, curve in curves.items()}
        self._notes.write(SeededCurve(stage=benchmark.stage, index=benchmark.index, part=part, curves=stored))

    def has_counts(self, benchmark: Benchmark) -> bool:
        return bool(self._batches[benchmark.stage, benchmark.index])

    def counts(self, benchmark: Benchmark, qubit: str) -> Counts:
        batches, k = self._batches[benchmark.stage, benchmark.index], benchmark.player.qubits.index(qubit)
        misread = np.concatenate([np.full(len(batch.lengths), qubit in batch.misread) for batch in batches])
        curves = self._seeded_qubits.get((benchmark.stage, benchmark.index), {})
        return Counts(
            length=np.concatenate([batch.lengths for batch in batches]),
            sequence=np.concatenate([batch.sequences for batch in batches]),
            target=np.concatenate([batch.targets[k] for batch in batches]),
            counts=np.concatenate([batch.counts[k] for batch in batches]),
            calibration=np.concatenate([np.full(len(batch.lengths), batch.calibration) for batch in batches]),
            calibrations=self._readout.history(qubit),
            seeded=self._higher_levels.seeded(benchmark, qubit),
            seeded_qubits=tuple(curves[own] for own in benchmark.player.pairs.get(qubit, ()) if own in curves),
        ).rows(~misread)

    def rates(self, benchmark: Benchmark, qubit: str, form: str = AUTO) -> Rates:
        """The fit of what has been measured so far."""
        if len({length for batch in self._batches[benchmark.stage, benchmark.index] for length in batch.lengths}) < 2:
            raise FitError("the budget ran out before two lengths were measured")
        counts = self.counts(benchmark, qubit)
        if len(np.unique(counts.length)) < 2:
            raise FitError("readout jumped while this was measured, and fewer than two lengths are left")
        return benchmark.protocol.fit(counts, form)

    def _seeded_to_follow(self, benchmark: Benchmark, part: Plan, pipeline: Pipeline) -> Future[SeededBatch] | None:
        """Seeded sequences are spread through the benchmark, so that both see the same T1."""
        key = (benchmark.stage, benchmark.index)
        if self._higher_levels.wanted_seconds(benchmark, self._seconds[key]) <= 0:
            return None
        longest = max([length for length, _ in part] + [max(batch.lengths) for batch in self._batches[key]])
        return pipeline.also(partial(self._higher_levels.next_batch, benchmark, int(longest)))

    def _measure_seeded(self, batch: SeededBatch, until: float) -> None:
        if self._acquisition.seconds + _TIME_MARGIN * batch.seconds + self.latency < until:
            self._higher_levels.measure(batch)

    def _to_watch(self, part: Plan) -> dict[str, NDArray]:
        """Where higher levels have clouds of their own, only sequences too short to reach them tell anything."""
        short = np.array([length <= _HARDLY_LEAKED for length, _ in part])
        return {q: short | (q not in self._higher_levels.unseen) for q in self._readout.watch.turn()}

    def _count(self, benchmark: Benchmark, part: Plan, shots: int, make_ready: Callable[[], Ready]) -> None:
        watch, target_of = self._readout.watch, benchmark.player.target_of

        def measure() -> tuple[CountsReply, NDArray | None]:
            ready = make_ready()
            played = ready.playlist.play(self._to_watch(part))
            reply = CountsReply(
                targets=ready.targets,
                counts=played.counts.tolist(),
                calibration=self._readout.number,
                watched=played.watched,
                misread=tuple(
                    target_of[q] for q, own in played.watched.items() if own.moved and watch.seen_on_clouds(q)
                ),
                protocol=benchmark.protocol.name,
            )
            return reply, played.iq

        request = CountsRequest(
            stage=benchmark.stage,
            index=benchmark.index,
            lengths=[int(length) for length, _ in part],
            sequences=[int(number) for _, number in part],
            shots=shots,
        )
        try:
            batch = self._acquisition.take(CountsBatch, request, measure)
        except LostBatchError:
            self._higher_levels.lost(benchmark)
            return  # the result's flag names it, and the other batches are fitted without it
        self._batches[benchmark.stage, benchmark.index].append(batch)
        watch.counted(batch.watched)
        self._higher_levels.counted(benchmark, batch)
        for qubit, own in batch.watched.items():
            if own.off:
                self._notes.flag(
                    target_of[qubit], _off_the_clouds(batch.batch, own.off, target_of[qubit] in batch.misread)
                )
        for observer in self._observers:
            observer.benchmark_grew(benchmark, partial(self.counts, benchmark, benchmark.followed))


def _off_the_clouds(batch: int, cause: str, left_out: bool) -> Flag:
    if left_out:
        outcome = "Such batches were left out, and readout was calibrated again."
    else:
        outcome = "They were counted as the nearest state, so the rates may be wrong."
    return Flag("off the clouds", f"in batch {batch}, {cause}. {outcome} Check the readout chain.")
