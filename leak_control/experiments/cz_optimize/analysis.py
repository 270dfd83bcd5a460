"""The result of `optimize --pairs`: the CZ that is kept, beside the other."""

from contextlib import suppress
from dataclasses import replace

from leak_control.errors import FitError
from leak_control.experiments.cz_benchmark.analysis import LAYERS_WITH_CZ, CzResult, cz_result
from leak_control.experiments.cz_calibrate.analysis import UncalibratedResult
from leak_control.experiments.optimize.analysis import IMPROVED, OptimizedResult
from leak_control.fitting.estimate import clearly_below
from leak_control.fitting.rates import Rates
from leak_control.results.analysis import TargetRun
from leak_control.results.result import Result
from leak_control.store.records import MAIN

START, FINAL = (0,), (1,)


class OptimizedCzResult(OptimizedResult, CzResult):
    """Its own fields are those of the CZ that is kept."""

    def _finding(self) -> str:
        before, after = self.start.leakage, self.leakage
        if self.improved and before and after and not clearly_below(after, before):
            return f"{CzResult._finding(self)}, with less gate error than at the start"
        return super()._finding()

    def _fits(self) -> list[tuple[str, Rates]]:
        return CzResult._fits(self)


def answer(target: TargetRun) -> Result:
    if target.dropped_out:
        return UncalibratedResult(readout=target.readout())
    start, improved = cz_result(target, MAIN, START), target.conclusion(IMPROVED, bool)
    if improved is None:
        return start
    final = None
    if target.measured(MAIN, *FINAL, LAYERS_WITH_CZ):
        with suppress(FitError):
            final = cz_result(target, MAIN, FINAL, shared=START)
    if final and not improved and final.parameters == start.parameters:  # tuning failed, and the start took its place
        final = None
    kept = final if improved and final else start
    return replace(OptimizedCzResult._from(kept), start=start, final=final, improved=kept is final)
