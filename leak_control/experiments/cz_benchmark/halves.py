"""One benchmark of a pair, measured round by round. A CZ's rate is the difference of two: with the CZ, and without."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from leak_control.errors import FitError
from leak_control.experiments.cz_benchmark.analysis import is_scrambled
from leak_control.experiments.cz_benchmark.seeding import Seeding
from leak_control.fitting.estimate import Estimate
from leak_control.fitting.forms import AUTO
from leak_control.fitting.planning import Round, lattice
from leak_control.fitting.rates import Rates
from leak_control.runner.benchmark import SHOTS, Benchmark
from leak_control.runner.precision import PILOT_SHOTS, measure_planned, next_round, pilot_round
from leak_control.runner.session import Session

_DECAY_LENGTHS = 1.5  # the longest sequence; further on, pairs with both qubits leaked begin to bend the curve
_SHORTEST_REACH = 16  # layers; a CZ that leaks more than this allows for is no gate
SEEDED_SHARE = 0.08  # of a benchmark's time, as for a qubit

_CLIFFORD_PILOT = Round(dict.fromkeys((1, 4, 16, 64), 8), PILOT_SHOTS, 0, 1.0)
_CLIFFORD_LADDER = (0.1, 0.25, 0.5, 1.0)  # decay lengths; with length 1, these also test that the decay is exponential
_DECAY_PER_ERROR = 4 / 3  # d / (d - 1), for four states
_MOST_CLIFFORDS = 1024  # an error of 1e-3 for each Clifford has decayed by then


class Half(ABC):
    """`fits` are each pair's so far, and `spent` is the instrument time. The `ignored` pairs steer nothing."""

    def __init__(self, session: Session, benchmark: Benchmark, form: str = AUTO, ignored: Collection[str] = ()) -> None:
        self._pairs = [name for name in session.qubits if name not in ignored]
        self._session, self.benchmark, self._form = session, benchmark, form
        self._taken = Counter[int]()
        self.fits: dict[str, Rates] = {}
        self.spent = 0.0

    def measure_round(self, seconds: float, until: float) -> bool:
        """A first look, or else about `seconds` more. Return whether there was time for any, before `until`."""
        session, began = self._session, self._session.seconds
        todo = self._next(seconds, until) if self.fits else self._first(until)
        measured = measure_planned(session, [self.benchmark], todo, self._taken, until)
        self.spent += session.seconds - began
        if measured:
            self.refit()
        return measured and bool(self.fits)

    def refit(self) -> None:
        for name in self._pairs:
            with suppress(FitError):  # the final fit says what is wrong with it; the other pairs go on
                self.fits[name] = self._session.counter.rates(self.benchmark, name, self._form)

    @abstractmethod
    def rate(self, name: str) -> Estimate | None:
        """The rate that this kind of benchmark is for."""

    @abstractmethod
    def _first(self, until: float) -> Round: ...

    @abstractmethod
    def _next(self, seconds: float, until: float) -> Round: ...


class LayerHalf(Half):
    """For leakage."""

    def __init__(self, session: Session, benchmark: Benchmark, form: str = AUTO, ignored: Collection[str] = ()) -> None:
        super().__init__(session, benchmark, form, ignored)
        self._seeding = Seeding(session, benchmark)

    def rate(self, name: str) -> Estimate | None:
        return self.fits[name].leakage if name in self.fits else None

    def find_reach(self) -> None:
        """From how fast leaked population returns. A Device cannot show that, so its own curve will have to."""
        if self._seeding.possible:
            reach = max(round(_DECAY_LENGTHS * self._seeding.first(self._pairs)), _SHORTEST_REACH)
            self.benchmark = replace(self.benchmark, reach=reach)

    def seed_for(self, seconds: float, longest: int, until: float) -> None:
        """Keep the seeded sequences at their share of a benchmark that will have taken `seconds`."""
        seeding, session = self._seeding, self._session
        while seeding.possible and seeding.spent < SEEDED_SHARE * seconds:
            if session.seconds + 2 * (seeding.seconds(longest) + session.counter.latency) > until:
                break
            seeding.more(longest)

    def _first(self, until: float) -> Round:
        session = self._session
        if session.seconds + 2 * self._seeding.seconds(self.benchmark.player.lengths[-1]) < until:
            self.find_reach()
        return pilot_round([self.benchmark], until - session.seconds)

    def _next(self, seconds: float, until: float) -> Round:
        worst = max(self.fits.values(), key=lambda fit: fit.leakage.stderr / max(fit.leakage.high, 1e-12))
        if not self._seeding.possible and worst.total and worst.total.low > 0:
            reach = max(round(_DECAY_LENGTHS / worst.total.value), _SHORTEST_REACH)
            self.benchmark = replace(self.benchmark, reach=reach)
        self.seed_for(self.spent + seconds, self.benchmark.longest(SHOTS), until)
        return next_round(self.benchmark, worst, seconds, max(self._taken))


class CliffordHalf(Half):
    """For gate error."""

    def rate(self, name: str) -> Estimate | None:
        return self.fits[name].error if name in self.fits else None

    def _first(self, until: float) -> Round:
        longest = max(self.benchmark.longest(PILOT_SHOTS), 2)
        return replace(_CLIFFORD_PILOT, sequences={min(m, longest): n for m, n in _CLIFFORD_PILOT.sequences.items()})

    def _next(self, seconds: float, until: float) -> Round:
        depolarisation = typical_decay([fit.error for fit in self.fits.values() if fit.error])
        allowed = np.array(lattice(min(self.benchmark.longest(SHOTS), _MOST_CLIFFORDS)))
        nearest = [allowed[np.abs(np.log(allowed * depolarisation / rung)).argmin()] for rung in _CLIFFORD_LADDER]
        shortest = (1, 2) if max(nearest) <= 2 else (1,)  # a fit needs two lengths
        lengths = sorted({*shortest, *map(int, nearest)})
        count = max(round(seconds / sum(self.benchmark.sequence_seconds(m, SHOTS) for m in lengths)), 1)
        return Round(dict.fromkeys(lengths, count), SHOTS, 0, 1.0)


def typical_decay(errors: Sequence[Estimate]) -> float:
    """Per Clifford, of pairs that share their lengths. One that has no CZ must not shorten those of the others."""
    working = [error for error in errors if not is_scrambled(error)] or errors
    return max(_DECAY_PER_ERROR * float(np.median([error.value for error in working])), 1 / _MOST_CLIFFORDS)
