"""Which value to quote when the curve has not clearly bent.

Leakage is the curve's slope at length 0. A bend that noise alone has made steepens that slope, up to several times, and
never flattens it, since seepage cannot be negative. So the value rests on no more seepage than the counts give reason
for. The interval allows for any, and stays as it is.
"""

from dataclasses import replace

import numpy as np

from leak_control.fitting.estimating import Estimates
from leak_control.fitting.parameters import DEPOLARISATION, LEAKAGE, SEEPAGE, TOTAL, value_of
from leak_control.fitting.solution import Solution

# Decay empties |2> at twice the rate of |1>, and coherent seepage is twice the leakage, so seepage ≤ 3·(1 - p).
_SEEPAGE_PER_DEPOLARISATION = 3
_OF_A_PAIR = 1  # both qubits and the CZ's own errors count in its 1 - p, while only one qubit returns


def supported(solution: Solution, rates: Estimates) -> tuple[Estimates, str]:
    """The rates to quote, and if their values are not the best curve's, a sentence that says so."""
    if SEEPAGE not in rates or rates[SEEPAGE].low > 0 or rates[LEAKAGE].low <= 0:
        return rates, ""
    if solution.model.hides:  # seeded sequences have measured the bend, even if not which of two rates makes it
        return rates, ""
    if rates[TOTAL].low * solution.data.length.max() >= 1:  # the curve has bent, by leakage alone
        return rates, ""
    # A qubit that is seen to decay is reason to expect seepage. Survival counts do not show that.
    times, whose = (_SEEPAGE_PER_DEPOLARISATION, "three times the qubit's")
    if solution.model.dimension > 2:
        times, whose = _OF_A_PAIR, "the pair's"
    cap = times * solution.theta[DEPOLARISATION] if solution.model.three_outcomes else 0.0
    if rates[SEEPAGE].value <= cap:
        return rates, ""
    straight = solution.without_seepage()
    if solution.beats(straight):
        return rates, ""
    theta = (solution.with_seepage_below(cap) if cap > 0 else straight).theta
    quoted = {
        quantity: replace(own, value=float(np.clip(value_of(quantity, theta), own.low, own.high)))
        for quantity, own in rates.items()
    }
    assumed = f"seepage of at most {cap:.2g}, {whose} own decay per gate" if cap > 0 else "no seepage"
    return quoted, f" The value assumes {assumed}; the best-fitting bend would make it {rates[LEAKAGE].value:.2g}."
