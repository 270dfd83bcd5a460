"""The leakage so far, fitted beside the run, for the progress line and the live plot."""

import time
from collections import Counter
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass

from leak_control.errors import FitError, InputError
from leak_control.fitting.counts import Counts
from leak_control.fitting.estimate import Estimate, is_determined
from leak_control.fitting.rates import Rates
from leak_control.runner.benchmark import Benchmark
from leak_control.runner.observer import Observer
from leak_control.runner.progress import Progress

_PATIENCE = 1.0  # seconds before the first fit; a shorter run needs none
_FIT_SHARE = 0.005  # of the wall time may go to the running estimate
_URGENT_SHARE = 0.05  # and this much if the user asked to watch it, or there would be none to show
_STALE = 2.0  # times the batches that were fitted; the estimate then rests on the smaller part of the counts
_AGEING = 1.5  # the same, from where a new fit is urgent

_Key = tuple[str, tuple[int, ...]]


@dataclass(frozen=True)
class _Fit:
    """Of that many batches of one benchmark. With too few counts so far, it has no rates."""

    key: _Key
    batches: int
    rates: Rates | None
    seconds: float


class RunningEstimate(Observer):
    """It is only ever shown while the benchmark that it belongs to is being measured. With `live`, it is plotted."""

    def __init__(self, progress: Progress, live: bool) -> None:
        self._progress, self._plot = progress, None
        if live:
            from leak_control.report.live import LivePlot

            self._plot = LivePlot()
        self._worker = ThreadPoolExecutor(max_workers=1)  # so that the instrument does not wait for a fit
        self._fitting: Future[_Fit] | None = None
        self._batches, self._interleaved = Counter[_Key](), False
        self._curve = ""  # what to call it, in a run that has several
        self._latest: dict[_Key, _Fit] = {}
        self._began, self._spent = time.monotonic(), 0.0

    def benchmark_grew(self, benchmark: Benchmark, counts: Callable[[], Counts]) -> None:
        self._interleaved |= benchmark.interleave is not None
        if not (self._progress.shown or self._plot) or not _is_followed(benchmark):
            return
        key = (benchmark.stage, benchmark.index)
        self._batches[key] += 1
        if benchmark.interleave:  # its rate must not be taken for the gate's own
            self._curve = f"{benchmark.protocol.unit}+{benchmark.interleave} "
        elif self._interleaved:
            self._curve = "reference "
        if self._fitting is None and self._due(urgent=self._fresh(key, _AGEING) is None):
            self._fitting = self._worker.submit(_timed_fit, benchmark, counts(), self._batches[key])
        if self._fitting and (self._plot or self._fitting.done()):  # only a watched plot is worth waiting for
            self._take(self._fitting.result())
            self._fitting = None
        rates, names = self._fresh(key, _STALE), benchmark.player.qubits
        whose = f"{f'{benchmark.followed} ' if len(names) > 1 else ''}{self._curve}"
        self._progress.estimated(_in_words(whose, rates.leakage) if rates else "")

    def close(self) -> None:
        self._worker.shutdown(wait=False)

    def _due(self, urgent: bool) -> bool:
        elapsed = time.monotonic() - self._began
        if self._plot:
            return self._spent <= _URGENT_SHARE * elapsed
        return elapsed >= _PATIENCE and self._spent <= (_URGENT_SHARE if urgent else _FIT_SHARE) * elapsed

    def _fresh(self, key: _Key, growth: float) -> Rates | None:
        fit = self._latest.get(key)
        return fit.rates if fit and self._batches[key] <= growth * fit.batches else None

    def _take(self, fit: _Fit) -> None:
        began = time.monotonic()
        others = list(self._latest.items())[-1:]  # two pulses may take turns, but a sweep never comes back to a point
        self._latest = dict([*others, (fit.key, fit)])
        if self._plot and fit.rates:
            self._plot.update(fit.rates, self._progress.doing, self._curve)
        self._spent += fit.seconds + time.monotonic() - began


def _is_followed(benchmark: Benchmark) -> bool:
    """A search's readings have no fit. Of a pair, only the layers with the CZ say much about its leakage."""
    decay = benchmark.protocol.decay
    if benchmark.player.pairs:
        return benchmark.reported and benchmark.interleave is not None and not decay.recovers
    return benchmark.reported and benchmark.interleave is None


def _timed_fit(benchmark: Benchmark, counts: Counts, batches: int) -> _Fit:
    began, key = time.thread_time(), (benchmark.stage, benchmark.index)
    try:
        return _Fit(key, batches, benchmark.protocol.fit(counts), time.thread_time() - began)
    except (FitError, InputError):
        return _Fit(key, batches, None, 0.0)  # the final fit reports what is still wrong then


def _in_words(whose: str, leakage: Estimate) -> str:
    if not is_determined(leakage):
        return ""
    if leakage.low <= 0:
        return f"{whose}leakage <{leakage.high:.1e}".replace("e-0", "e-")
    return f"{whose}leakage {leakage:.1e} ±{leakage.stderr / leakage.value:.0%}".replace("e-0", "e-")
