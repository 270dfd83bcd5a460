"""Where each parameter of the model sits in the vector `theta`."""

from numpy.typing import NDArray

LEAKAGE = 0  # L1
SEEPAGE = 1  # L2
LOSS = 2  # 1 - s12·s21/(L1·L2): zero when nothing is lost
DEPOLARISATION = 3  # 1 - p, where p is the decay of the return to the target
CONTRAST = 4  # the polarisation at length 0
LEAD = 5  # gates' worth of leakage that the length does not count: the recovery gate, or the first gate
IMPURITY = 6  # share of the calibration's leaked state that is not leaked
INITIALLY_LEAKED = 7  # one cause of a run that starts off its calibration
READOUT_SHIFT = 8  # the other cause: readout has moved since
TILT = 9  # excess of 1 over 0 per leaked population; free, so that only the calibration sets the scale of leakage
HIDDEN = 10  # share of leaked population that soon stops reading as leaked; see seeded.py
LOG_HIDING = 11  # ln(fast - 2·(L1 + L2)), for the rate at which it stops. Any slower would be part of the seepage
READOUT = 12  # from here on, PER_READOUT numbers for each calibration

# Positions within one calibration's numbers.
FALSE_0 = 0  # the chance that |0> is read as outside
FALSE_1 = 1  # the chance that |1> is read as outside
MISS = 2  # the chance that the leaked state is read as inside
FLIP_0 = 3  # among shots read as inside, the chance that |0> is read as 1
FLIP_1 = 4  # likewise, that |1> is read as 0
MISSED_AS_1 = 5  # likewise, that the leaked state is read as 1
PER_READOUT = 6

LEAKAGE_AND_SEEPAGE = [LEAKAGE, SEEPAGE]

# A quantity is a parameter's position, or TOTAL.
TOTAL = -2  # leakage + seepage


def value_of(quantity: int, theta: NDArray) -> NDArray:
    """For parameters along the last axis."""
    if quantity == TOTAL:
        return theta[..., LEAKAGE] + theta[..., SEEPAGE]
    return theta[..., quantity]
