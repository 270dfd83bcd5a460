"""Something that follows a run as it goes: a progress bar, a database, a plot."""

from collections.abc import Callable

from leak_control.fitting.counts import Counts
from leak_control.runner.benchmark import Benchmark
from leak_control.store.batches import Measured


class Observer:
    def batch_stored(self, batch: Measured, replayed: bool) -> None:
        """A batch is in the journal. If `replayed`, it was measured before a break."""

    def benchmark_grew(self, benchmark: Benchmark, counts: Callable[[], Counts]) -> None:
        """`counts` gives those so far, of the benchmark's `followed` target."""

    def benchmark_paused(self, benchmark: Benchmark) -> None:
        """The batches asked for are done, and the instruments are still set as they were for them."""

    def end_expected(self, seconds: float, doing: str) -> None:
        """The run should end at this instrument time."""
