"""Settings and rates in words."""

import math
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise
from numbers import Real
from typing import NamedTuple

from leak_control.protocols.channels import TrueRates
from leak_control.pulses.settings import SHAPES, SPECS
from leak_control.quantities import format_quantity

_X90 = ("duration", "amplitude", "beta", "detuning", "gap")
_FLAG_WIDTH = 79  # a narrow terminal
_MOST_DIGITS = 13  # as many as a grid's values are rounded to
_ROUNDING = 0.03  # of the smallest step between swept values; with more, even steps would read as uneven


class Row(NamedTuple):
    """One line under a result's first sentence."""

    label: str
    text: str


def pulse_in_words(values: Mapping[str, object], also: Iterable[str] = ()) -> str:
    """The shape, what sets the X90, the parameters of an envelope or of other instruments, and the settings `also`."""
    shape = str(values.get("shape", ""))
    others = [name for name in values if name not in SPECS and name not in ("shape", "invert_q")]
    unused = [name for name in (*SHAPES["harmonics"], "gap") if not values.get(name)]
    names = [name for name in (*_X90, *SHAPES.get(shape, ()), *others, *also) if name not in unused]
    listed = [setting_in_words(name, values[name]) for name in names if values.get(name) is not None]
    return ", ".join([shape, *listed] if shape else listed)


def setting_in_words(name: str, value: object) -> str:
    bare = name.rpartition(".")[2]
    if isinstance(value, bool) or not isinstance(value, Real):
        return f"{name} {value}"
    if bare == "frequency":
        return f"{name} {float(value) / 1e9:.6f} GHz"
    if bare in SPECS:
        return f"{name} {format_quantity(float(value), SPECS[bare].unit)}"
    return f"{name} {value:.6g}"


def truth_in_words(truth: TrueRates) -> str:
    rates = {"leakage": truth.get("leakage"), "seepage": truth.get("seepage"), "error": truth.get("error")}
    return ", ".join(f"{name} {rate:.2e}" for name, rate in rates.items() if rate is not None)


def cost_in_words(shots: int | None, seconds: float | None) -> str:
    parts = []
    if shots:
        parts.append(f"{shots:,} shots fitted")
    if seconds:
        parts.append(f"{seconds:.1f} instrument seconds")
    return ", ".join(parts)


def flag_in_words(flag: str) -> str:
    return textwrap.fill(flag, _FLAG_WIDTH, initial_indent="  ! ", subsequent_indent="    ", break_on_hyphens=False)


def values_in_words(values: Sequence[object], unit: str, fewest_digits: int = 4) -> list[str]:
    """The values of one swept parameter, in one multiple of their unit, with the digits that show their spacing."""
    numbers = [float(value) for value in values if isinstance(value, Real) and not isinstance(value, bool)]
    if len(numbers) < len(values):
        return [str(value) for value in values]
    factor, prefixed = handy_unit(max(map(abs, numbers)), unit)
    exact = [number * factor for number in numbers]
    allowed = _ROUNDING * min((b - a for a, b in pairwise(sorted(set(exact)))), default=math.inf)
    for digits in range(fewest_digits, _MOST_DIGITS + 1):
        rounded = [float(f"{number:.{digits}g}") for number in exact]
        if all(abs(a - b) <= allowed for a, b in zip(exact, rounded, strict=True)):
            break
    return [f"{number:.{_MOST_DIGITS}g} {prefixed}".rstrip() for number in rounded]


def measured_in_words(value: float, stderr: float | None, unit: str) -> str:
    """As in "34.7 ± 2.1 µs": the value has as many decimals as two figures of its error."""
    if not stderr or not math.isfinite(stderr):
        return values_in_words([value], unit)[0]
    factor, prefixed = handy_unit(max(abs(value), stderr), unit)
    decimals = max(1 - math.floor(math.log10(stderr * factor)), 0)
    return f"{value * factor:z.{decimals}f} ± {stderr * factor:.{decimals}f} {prefixed}".rstrip()


def handy_unit(size: float, unit: str) -> tuple[float, str]:
    """The multiple of `unit` that suits a value of that size, after the factor that turns values into it."""
    size = size or 1.0
    number, _, prefixed = format_quantity(size, unit).partition(" ")
    return 10.0 ** round(math.log10(float(number) / size)), prefixed
