"""The result of `sweep`: its best point."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from leak_control.experiments.sweep.points import GATE_MISS, Point, points_of, table_of, tied_with
from leak_control.flags import Flag
from leak_control.results.analysis import TargetRun
from leak_control.results.result import Result
from leak_control.results.wording import Row
from leak_control.store.record_parts import Model
from leak_control.store.records import MAIN

BEST = "best"  # the stage in which the best points are measured again, and the conclusion that names them
_MOST_NAMED = 3  # ties; the list of points marks them all
MAY_BE_LUCKY = Flag(
    "not measured again", "this is the best point so far, so it may be a lucky draw. Resume or repeat the sweep."
)


class Best(Model):
    """A qubit's best place in the grid, and which benchmark of the stage BEST measured it again."""

    index: tuple[int, ...]
    choice: int


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class SweepResult(Result):
    _best: Point | None = None
    _tied: tuple[Point, ...] = ()

    def _finding(self) -> str:
        return f"{super()._finding()}, at the best point: {self._best}"

    def _rate_rows(self) -> list[Row]:
        if self.ties is None:
            return super()._rate_rows()
        ties = "; ".join(map(str, self._tied)) or "none"
        if len(self._tied) > _MOST_NAMED:
            ties = f"{len(self._tied):,} points, marked below"
        return [Row("ties with the best", ties), *super()._rate_rows()]

    def _cells(self) -> dict[str, str]:
        cells = {name: text for name, text in super()._cells().items() if name.startswith("leakage") or "/" not in name}
        return cells | {"seepage": "", "best point": str(self._best), "ties": str(len(self._tied))}


def answer(target: TargetRun) -> Result:
    best = target.conclusion(BEST, Best)
    if best and (again := target.fitted_if_possible(BEST, best.choice)):
        return at_point(target, again, best.index)
    index = best_so_far(target)
    result = at_point(target, target.fitted(MAIN, *index), index)
    return replace(result, flags=(*result.flags, MAY_BE_LUCKY))


def best_so_far(target: TargetRun) -> tuple[int, ...]:
    """Of the finished points nearest to a gate, that with the lowest upper end; with none, the first begun."""
    data = target.run.of_qubit(target.name)
    if "leakage_high" not in data:
        return next((index for stage, index in target.run.benchmarks if stage == MAIN), ())
    ends = data["leakage_high"]
    if GATE_MISS in data:
        ends = ends.where(data[GATE_MISS] == data[GATE_MISS].min())
    highs = ends.fillna(np.inf).values
    return tuple(map(int, np.unravel_index(highs.argmin(), highs.shape)))


def at_point(
    target: TargetRun,
    result: Result,
    index: tuple[int, ...],
    kind: type[SweepResult] = SweepResult,
    renamed: Mapping[str, str] | None = None,
) -> SweepResult:
    """`renamed` gives the dimension of each parameter that has another name in the Dataset."""
    given = {axis: name for name, axis in (renamed or {}).items()}
    axes = {given.get(axis, axis): axis for axis in map(str, target.run.dataset["counts"].dims[: len(index)])}
    points = points_of(target.run.of_qubit(target.name), axes)
    best, every = points[index], list(points.values())
    found = replace(kind._from(result), point=best.values, _best=best)
    if best.leakage is None:  # no point is finished
        return found
    tied = tuple(tied_with(best, every))
    return replace(found, ties=[point.values for point in tied], _tied=tied, _tables=(table_of(best, every),))
