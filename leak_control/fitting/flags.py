"""Warnings about a fit, in plain words. Each says what to do next."""

import numpy as np

from leak_control.fitting.diagnostics import MISFIT, Diagnosis
from leak_control.fitting.estimate import Estimate
from leak_control.fitting.parameters import DEPOLARISATION, HIDDEN, LEAKAGE, LEAKAGE_AND_SEEPAGE, SEEPAGE, TOTAL
from leak_control.fitting.seeded import MOST_IN_ONE_LEVEL
from leak_control.fitting.solution import Solution
from leak_control.flags import Flag

_NOTABLY_HIDDEN = 0.2  # less may be only the slower return from |3>, even where it reads as leaked
_CLEARLY_HIDDEN = 3  # standard errors
_CLEARLY_HIGH = 3  # standard errors, of the plateau above what one level holds
_SECOND_RATE_SHOWS = 3  # decay constants; up to here a second rate lowers the fitted leakage by under a tenth

_NO_GATE = 0.1  # a gate error this far beyond twice the leakage means that sequences end anywhere
_LEVELLED_OFF = 5  # decay constants, after which under 1% of the curve's rise is left

# What the advice suggests.
_FURTHER = 5  # times the longest length, where the curve has not bent at all
_WELL_BENT = 2  # decay constants, by which the curve has made 86% of its rise

_HIDDEN_SEEPAGE = "the counts bound only leakage / (leakage + seepage)."
UNCALIBRATED_READOUT = Flag(
    "uncalibrated readout",
    "leakage is the curve's initial slope, which reads low by the share of leaked shots that "
    "readout misses; only leakage + seepage is free of that. Give a readout calibration.",
)
ONE_TARGET = Flag(
    "one target",
    "every sequence recovers to the same state, so misread |1> can look like leakage, and the interval "
    "allows for that. Give a readout calibration, or recover to |0> or |1> at random.",
)
MISREAD_1 = Flag(
    "misread |1>",
    "the calibration reads |1> as leaked at another rate than |0>, which looks like leakage if every "
    "sequence recovers to |0>. Survival counts cannot show that; give state counts, or recover at random.",
)
SEQUENCES_LEFT_OUT = Flag(
    "sequences left out",
    "a readout calibration could not tell the leaked state from the others, so the sequences that "
    "belong to it were not fitted. Check the readout's stability.",
)
NOT_A_GATE = Flag(
    "not a gate",
    "sequences do not clearly return to their target, so this may be the leakage of some other rotation. "
    "Calibrate the X90, and include shorter lengths.",
)
LENGTH_0_LEFT_OUT = Flag(
    "length 0 left out", "this protocol's curve holds from length 1. Measure lengths of 1 or more."
)
POPULATION_IS_LOST = Flag(
    "population is lost",
    "the curve keeps falling, so the two-exponential form was used. Leakage then includes loss; "
    "run the loss protocol to measure loss alone.",
)


def baseline_off_the_calibration(offset: float) -> Flag:
    direction = "more" if offset > 0 else "less"
    return Flag(
        "baseline off the calibration",
        f"the shortest sequences read as leaked {abs(offset):.2%} {direction} often than the calibration predicts. "
        "Readout moved, or population starts out leaked; the interval covers both. Calibrate readout closer to the "
        "run.",
    )


def flags_about_gate(error: Estimate | None, leakage: Estimate) -> list[Flag]:
    if error is not None and error.high > _NO_GATE + 2 * leakage.value:
        return [NOT_A_GATE]
    return []


def flags_about_residuals(diagnosis: Diagnosis) -> list[Flag]:
    flags = []
    if diagnosis.p_value is not None and diagnosis.p_value < MISFIT:
        flags.append(
            Flag(
                "misfit",
                f"the model does not describe the curve (p = {diagnosis.p_value:.1g}), as with gate-dependent or "
                "non-Markovian noise. The intervals were widened, but the rates may not mean what they say. Look at "
                "the residuals, and fit the shorter lengths alone or try the two-exponential form.",
            )
        )
    if diagnosis.return_widening > 1:
        flags.append(
            Flag(
                "gate error unreliable",
                "the return to the target is not exponential, so that interval was widened. Leakage "
                "does not depend on it. Check the gate's calibration, and measure more sequences.",
            )
        )
    if diagnosis.drifts:
        flags.append(
            Flag(
                "drift",
                "later sequences differ from earlier ones, so the rates are averages over the run. Recalibrate, "
                "and measure in a shorter time.",
            )
        )
    if diagnosis.correlated:
        flags.append(
            Flag(
                "correlated sequences",
                "those with one number err together across lengths, as when a seed is reused or the "
                "device drifts. The intervals allow for it. Draw each length's sequences independently.",
            )
        )
    if not diagnosis.spread_measured:
        flags.append(
            Flag(
                "one sequence a length",
                "the spread between sequences is unknown, so the intervals rest on the residuals. "
                "Measure at least five sequences at each length.",
            )
        )
    return flags


def flags_about_lengths(
    lengths: np.ndarray, leakage: Estimate, seepage: Estimate | None, total: Estimate | None, assumed: str = ""
) -> list[Flag]:
    """`assumed` says what the value of leakage rests on, where seepage is unresolved."""
    longest, second = int(lengths[-1]), int(lengths[1])
    if leakage.low <= 0 or seepage is None or total is None:
        return []
    if seepage.low <= 0 and total.low * longest < 1:
        return [
            Flag(
                "seepage unresolved",
                f"the lengths are too short, as the curve has not clearly bent by {longest:,}. Seepage "
                f"is only bounded, and the interval of leakage allows for that.{assumed} "
                f"Add lengths of {_FURTHER * longest:,} or more.",
            )
        ]
    if total.high * longest < 1:
        return [
            Flag(
                "lengths too short",
                f"length {longest:,} reaches less than one decay constant, so seepage rests on a slight "
                f"bend. Add lengths near {round(_WELL_BENT / total.value):,}.",
            )
        ]
    if total.high * (second - lengths[0]) > _LEVELLED_OFF:
        return [
            Flag(
                "lengths too long",
                f"the curve may have levelled off before length {second:,}, so the rates are poorly "
                "bounded from above. Add shorter lengths, or measure more.",
            )
        ]
    return []


def leakage_unresolved(leakage: Estimate) -> Flag:
    return Flag(
        "leakage unresolved",
        f"the counts are consistent with none, so quote the upper bound, {leakage.high:.2g}. "
        "Measure more shots or longer sequences to lower it.",
    )


def not_converged(quantities: set[int]) -> Flag:
    names = {LEAKAGE: "leakage", SEEPAGE: "seepage", TOTAL: "leakage + seepage", DEPOLARISATION: "the gate error"}
    listed = ", ".join(name for quantity, name in names.items() if quantity in quantities)
    return Flag(
        "not converged",
        f"an end of the interval was not found for {listed}. It was put farther out, so the interval is too wide. Try "
        "a simpler form, or measure more lengths.",
    )


def bound_with_capped_seepage(cap: float, unconstrained: float) -> Flag:
    return Flag(
        "seepage unresolved",
        f"{_HIDDEN_SEEPAGE} The bound on leakage assumes seepage of at most {cap:.2g}, ten times the qubit's own decay "
        f"per gate, which fails if leakage is actively removed; with no constraint it is "
        f"{unconstrained:.2g}.",
    )


def bound_with_any_seepage(without: float) -> Flag:
    return Flag(
        "seepage unresolved",
        f"{_HIDDEN_SEEPAGE} The bound on leakage allows any seepage; if you know there is none, it is {without:.2g}.",
    )


def flags_about_hiding(solution: Solution) -> list[Flag]:
    if solution.data.seeded is None:
        return []
    if not solution.model.hides:
        advice = "this form cannot use the sequences that measured levels above |2>, so it may read low. Use auto."
        return [Flag("higher levels", advice)]
    hidden, variance = solution.theta[HIDDEN], solution.likelihood.covariance(solution.theta)[HIDDEN, HIDDEN]
    if hidden < _NOTABLY_HIDDEN or hidden**2 < _CLEARLY_HIDDEN**2 * variance:
        return []
    advice = (
        f"the gates move leaked population on to levels above |2>, so about {hidden:.0%} of it stops reading as leaked "
        "much sooner than the rest. Sequences that start in |2> measured that, and the rates and their intervals "
        "allow for it. A pulse that leaves |2> alone is quicker to measure, and optimize prefers one."
    )
    return [Flag("higher levels", advice)]


def flags_about_plateau(solution: Solution) -> list[Flag]:
    """For one qubit's curve that was fitted with one rate, and has no seeded sequences to show a second."""
    model, likelihood = solution.model, solution.likelihood
    if solution.data.seeded is not None or model.dimension != 2 or model.two_exponentials:
        return []
    rates = solution.theta[LEAKAGE_AND_SEEPAGE]
    if not likelihood.free[SEEPAGE] or rates.sum() * solution.data.length.max() < _SECOND_RATE_SHOWS:
        return []
    excess = np.array([1, 0]) - MOST_IN_ONE_LEVEL  # times the rates: L1 - (L1 + L2) / 3
    covariance = likelihood.covariance(solution.theta)[np.ix_(LEAKAGE_AND_SEEPAGE, LEAKAGE_AND_SEEPAGE)]
    if excess @ rates <= _CLEARLY_HIGH * np.sqrt(abs(excess @ covariance @ excess)):
        return []
    advice = (
        f"the curve levels off with {rates[0] / rates.sum():.0%} leaked, and a transmon's |2> alone holds at most a "
        "third. If higher levels are filling, the curve may have two rates, and leakage may read up to a fifth low. "
        f"Use only lengths up to about {_WELL_BENT / rates.sum():,.0f}, which it affects far less."
    )
    return [Flag("high plateau", advice)]
