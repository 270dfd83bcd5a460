"""How far a run is, what it is doing, and the time left."""

import math
import time

from leak_control.runner.observer import Observer
from leak_control.runner.status_line import StatusLine
from leak_control.store.batches import Measured

_NEARLY = 0.99  # the most that is shown before the measuring is over
_BAR = 10  # characters
_ENOUGH_FOR_A_PACE = 0.02  # of the run, or else _PACE_SECONDS of wall time; less gives a wild time left
_PACE_SECONDS = 5.0


class Progress(Observer):
    """The share done never falls: when the end moves away, what is left of the bar is spread over the longer time.

    `budget` is the most instrument time that the run may take, if it has one. It may well end sooner.
    """

    def __init__(self, title: str, shown: bool, budget: float | None = None) -> None:
        self._title, self._budget, self._line = title, budget or math.inf, StatusLine() if shown else None
        self._share, self._seconds, self._end = 0.0, 0.0, 0.0
        self._since = (time.monotonic(), 0.0)  # on the wall's clock and the instruments', when measuring began
        self.doing, self._estimate = "", ""
        self._show(news=True)

    @property
    def shown(self) -> bool:
        return self._line is not None

    def batch_stored(self, batch: Measured, replayed: bool) -> None:
        if self._end > self._seconds:
            passed = min((batch.seconds - self._seconds) / (self._end - self._seconds), 1.0)
            self._share = min(self._share + (1 - self._share) * max(passed, 0.0), _NEARLY)
        self._seconds = batch.seconds
        if replayed:
            self._since = (time.monotonic(), batch.seconds)
        else:
            self._show(news=False)

    def end_expected(self, seconds: float, doing: str) -> None:
        if (not self._end or self._end >= self._budget) and seconds > 0:  # the first end that is more than a limit
            self._share = max(self._share, min(self._seconds / seconds, _NEARLY))
        news, self._end = doing != self.doing or not self._end, seconds
        if news:
            self.doing, self._estimate = doing, ""
        self._show(news)

    def estimated(self, text: str) -> None:
        """The running estimate in words; nothing, if the last one no longer holds."""
        if text != self._estimate:
            self._estimate = text
            self._show(news=True)

    def finishing(self, doing: str, logged: bool = True) -> None:
        """The measuring is over."""
        if self._line and (logged or self._line.rewrites):
            self._line.show(f"{self._clock()}{self._title}: {doing}")

    def close(self) -> None:
        if self._line:
            self._line.close()

    def _show(self, news: bool) -> None:
        line = self._line
        if line is None or not line.due(news):
            return
        start, filled = f"{self._clock()}{self._title} {int(100 * self._share):2d}%", int(_BAR * self._share)
        bar, left = f"[{'#' * filled:{_BAR}}]" if line.rewrites else "", self._time_left()
        doing = self.doing if self._end else "getting ready"
        # What does not fit is left out whole, the bar first. A number that was cut short would read as another.
        choices = [
            [f"{start} {bar}".rstrip(), left, doing, self._estimate],
            [start, left, doing, self._estimate],
            [start, left, doing],
            [start, doing],
            [start, left, doing.partition(",")[0]],
        ]
        texts = ["  ".join(filter(None, parts)) for parts in choices]
        line.show(next((text for text in texts if len(text) <= line.width), start))

    def _clock(self) -> str:
        return "" if self._line is None or self._line.rewrites else time.strftime("%H:%M:%S ")

    def _time_left(self) -> str:
        """On the wall's clock, at the pace so far."""
        wall, measured = time.monotonic() - self._since[0], self._seconds - self._since[1]
        too_early = measured < _ENOUGH_FOR_A_PACE * self._end and wall < _PACE_SECONDS
        if self._end <= self._seconds or measured <= 0 or too_early:
            return ""
        minutes, seconds = divmod(math.ceil((self._end - self._seconds) * wall / measured), 60)
        left = f"{minutes // 60}:{minutes % 60:02d}" if minutes >= 60 else str(minutes)
        return f"{'up to ' if self._end >= self._budget else ''}{left}:{seconds:02d} left"
