"""The result of `sweep --pairs`: its best point."""

from contextlib import suppress
from dataclasses import replace

from leak_control.errors import FitError
from leak_control.experiments.cz_benchmark.analysis import LAYERS_WITH_CZ, CzResult, cz_result, cz_result_of_layers
from leak_control.experiments.sweep.analysis import BEST, MAY_BE_LUCKY, Best, SweepResult, at_point, best_so_far
from leak_control.results.analysis import TargetRun
from leak_control.results.result import Result
from leak_control.store.records import MAIN

REFERENCE = "reference"  # the stage of the layers without a CZ, which all points share
STILL_A_CZ = 0.2  # rad from π; that costs as much gate error as the decay during a usual CZ
AXIS_NAMES = {"length": "cz_length"}  # the Dataset's own `length` is that of the sequences


class CzSweepResult(SweepResult, CzResult):
    pass


def answer(target: TargetRun) -> Result:
    best = target.conclusion(BEST, Best)
    if best and target.measured(BEST, best.choice, LAYERS_WITH_CZ):
        with suppress(FitError):
            return at_point(target, cz_result(target, BEST, (best.choice,)), best.index, CzSweepResult, AXIS_NAMES)
    index = best.index if best else best_so_far(target)
    leakage = cz_result_of_layers(target, (REFERENCE, ()), (MAIN, index))
    result = at_point(target, leakage, index, CzSweepResult, AXIS_NAMES)
    return replace(result, flags=(*result.flags, MAY_BE_LUCKY))
