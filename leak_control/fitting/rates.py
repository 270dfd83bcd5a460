"""The fit: counts in, rates with intervals and flags out."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from leak_control.fitting.counts import Counts
from leak_control.fitting.curves import Curve, curves
from leak_control.fitting.diagnostics import diagnose
from leak_control.fitting.estimate import Estimate, complement
from leak_control.fitting.estimating import Estimates, Estimator
from leak_control.fitting.flags import (
    ONE_TARGET,
    POPULATION_IS_LOST,
    UNCALIBRATED_READOUT,
    baseline_off_the_calibration,
    flags_about_gate,
    flags_about_hiding,
    flags_about_lengths,
    flags_about_plateau,
    flags_about_residuals,
    leakage_unresolved,
    not_converged,
)
from leak_control.fitting.forms import AUTO, ONE_EXPONENTIAL, SEEDED_FORMS, TRACE_PRESERVING, TWO_EXPONENTIAL, Decay
from leak_control.fitting.gate_error import gate_error
from leak_control.fitting.headline import supported
from leak_control.fitting.misreading import Misreading
from leak_control.fitting.model import Model
from leak_control.fitting.parameters import LEAKAGE, SEEPAGE, TOTAL
from leak_control.fitting.screening import usable_counts
from leak_control.fitting.solution import Solution, solve
from leak_control.flags import Flag

_FEWEST_LENGTHS_FOR_LOSS = 5  # two exponentials and a baseline have four parameters; one more length tests them


@dataclass(frozen=True, eq=False)
class Rates:
    """Per random gate. What the protocol or the form does not give is None.

    `misreading` is what was put into corrected populations, to fit them as counts.
    """

    decay: Decay
    form: str
    leakage: Estimate
    seepage: Estimate | None
    total: Estimate | None
    survival: Estimate
    error: Estimate | None
    p_value: float | None
    flags: tuple[Flag, ...]
    solution: Solution
    misreading: Misreading | None = None

    def curves(self) -> list[Curve]:
        """To draw, on the scale of the data as they were given."""
        fitted = curves(self.solution)
        return fitted if self.misreading is None else self.misreading.undone(fitted)


def fit_rates(data: Counts, decay: Decay, form: str = AUTO) -> Rates:
    """Maximum likelihood over the counts and their readout calibrations."""
    decay.require_form(form)
    data, flags_about_counts = usable_counts(data, decay)
    best, flags_about_model = _best_solution(data, decay, form)
    diagnosis = diagnose(best)
    estimator = Estimator(diagnosis)
    solution, rates, flags_about_bounds = _estimates(best, estimator)
    rates, assumed = supported(solution, rates)
    leakage, seepage, total = rates[LEAKAGE], rates.get(SEEPAGE), rates.get(TOTAL)
    error = gate_error(solution, estimator, leakage) if solution.model.three_outcomes else None

    flags = [leakage_unresolved(leakage)] if leakage.low <= 0 else []
    flags += flags_about_counts + flags_about_model + flags_about_bounds
    flags += flags_about_lengths(np.unique(data.length), leakage, seepage, total, assumed)
    if decay.recovers:  # the paper's protocols take any gates and any number of levels
        flags += flags_about_plateau(best)
    if decay.returns and not data.calibrations:
        flags.append(UNCALIBRATED_READOUT)
    if _may_hide_misread_1(best):
        flags.append(ONE_TARGET)
    flags += flags_about_gate(error, leakage) + flags_about_residuals(diagnosis)
    if estimator.unconverged:
        flags.append(not_converged(estimator.unconverged))
    return Rates(
        decay=decay,
        form=_form_of(solution),
        leakage=leakage,
        seepage=seepage,
        total=total,
        survival=complement(1, leakage) if total is None else complement(2, total),
        error=error,
        p_value=diagnosis.p_value,
        flags=tuple(flags),
        solution=solution,
    )


def _best_solution(data: Counts, decay: Decay, form: str) -> tuple[Solution, list[Flag]]:
    """Begin with the simplest model, and add each extra that clearly fits better."""
    flags = []
    solution = solve(data, _simplest_model(data, decay, form), seepage=decay.returns and form != ONE_EXPONENTIAL)
    if _may_hide_misread_1(solution):
        misread = solution.with_misread_1()
        if misread.beats(solution):
            solution = misread.reweighted()

    if form == TWO_EXPONENTIAL:
        solution = solution.with_loss().reweighted()
    elif (
        form == AUTO
        and decay.may_lose
        and not solution.model.hides
        and len(np.unique(data.length)) >= _FEWEST_LENGTHS_FOR_LOSS
    ):
        lossy = solution.with_loss()
        if lossy.beats(solution):
            solution = lossy.reweighted()
            flags.append(POPULATION_IS_LOST)

    if data.calibrations and (offset := solution.baseline_offset()):
        solution = solution.with_baseline_free(offset).reweighted()
        flags.append(baseline_off_the_calibration(offset))
    solution = solution.explored()
    return solution, flags + flags_about_hiding(solution)


def _simplest_model(data: Counts, decay: Decay, form: str) -> Model:
    three_outcomes = data.outcomes == 3
    tells_0_from_1 = three_outcomes and (bool(data.calibrations) or not data.has_one_target)
    return Model(
        three_outcomes=three_outcomes,
        symmetric=data.mixed_targets or not tells_0_from_1,
        two_exponentials=False,
        shortest_length=decay.shortest_length,
        hides=data.seeded is not None and bool(data.calibrations) and form in SEEDED_FORMS,
        mapped=any(calibration.mapped for calibration in data.calibrations),
        dimension=decay.dimension,
        mixed_targets=data.mixed_targets,
    )


def _may_hide_misread_1(solution: Solution) -> bool:
    """With one target and no calibration, the model only assumes that |0> and |1> are misread alike."""
    return solution.model.three_outcomes and solution.model.symmetric and not solution.model.mixed_targets


def _estimates(solution: Solution, estimator: Estimator) -> tuple[Solution, Estimates, list[Flag]]:
    """The rates, the solution that they are quoted from, and what any bound assumes."""
    rates = estimator.rates(solution)
    if rates[LEAKAGE].low <= 0 and SEEPAGE in rates:
        straight, bounds, assumption = estimator.upper_bounds(solution, rates)
        return straight, bounds, [assumption]
    if _may_hide_misread_1(solution):
        rates[LEAKAGE] = estimator.allowing_misread_1(solution, rates[LEAKAGE])
    return solution, rates, []


def _form_of(solution: Solution) -> str:
    if solution.model.two_exponentials:
        return TWO_EXPONENTIAL
    if solution.likelihood.free[SEEPAGE]:
        return TRACE_PRESERVING
    return ONE_EXPONENTIAL
