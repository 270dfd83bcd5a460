"""Drawing and compiling batches in a thread, while the instrument plays earlier ones."""

from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from typing import TypeVar

from leak_control.instruments.player import Playlist
from leak_control.runner.benchmark import Benchmark, Plan

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class Ready:
    playlist: Playlist
    targets: list[list[int]]


class Pipeline:
    """A turn is one batch of one benchmark. Its thread does what it is given in order."""

    def __init__(self, turns: Sequence[tuple[Benchmark, Plan]], seed: int, shots: int) -> None:
        self._turns, self._seed, self._shots = turns, seed, shots
        self._worker = ThreadPoolExecutor(max_workers=1)
        self._started: dict[int, Future[Ready]] = {}

    def ready(self, turn: int) -> Ready:
        """That turn's playlist. The back end hears of the next, and work begins on the one after it."""
        benchmark, part = self._turns[turn]
        if benchmark.player.clock() is not None:  # a simulator never waits, and a thread beside it only slows both
            return self._make(benchmark, part)
        self._worker.submit(self._forget, turn - 1)  # freeing a chip's many small arrays takes milliseconds
        for k in range(turn, min(turn + 3, len(self._turns))):
            if k not in self._started:
                self._started[k] = self._worker.submit(self._make, *self._turns[k])
        if following := self._started.get(turn + 1):
            following.result().playlist.announce()
        return self._started[turn].result()

    def also(self, work: Callable[[], T]) -> Future[T]:
        """Anything else that will be needed soon."""
        return self._worker.submit(work)

    def close(self) -> None:
        self._worker.shutdown(cancel_futures=True)

    def _forget(self, turn: int) -> None:
        self._started.pop(turn, None)

    def _make(self, benchmark: Benchmark, part: Plan) -> Ready:
        drawn = benchmark.draw(self._seed, part)
        return Ready(benchmark.player.playlist(benchmark.gates, drawn.sequences, self._shots), drawn.targets)
