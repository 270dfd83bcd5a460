"""A CZ's settings in words."""

from collections.abc import Iterable, Mapping

from leak_control.pulses.pair_settings import LINE_SPECS, PAIR_SPECS, PREFIXES
from leak_control.pulses.settings import SPECS
from leak_control.quantities import format_quantity

_SPECS = PAIR_SPECS | {prefix + name: spec for prefix in PREFIXES.values() for name, spec in LINE_SPECS.items()}
_OF_LINES = [prefix + name for prefix in PREFIXES.values() for name in ("amplitude", "edge")]
_OF_THE_PULSE = ("duration", *_OF_LINES, "length", "gap", "inner", "outer", "balance", "high_phase", "low_phase")


def unit_of(name: str) -> str:
    """Of a qubit's or a pair's setting; nothing for any other name."""
    spec = SPECS.get(name) or _SPECS.get(name)
    return spec.unit if spec else ""


def cz_in_words(values: Mapping[str, object]) -> str:
    """The shape and what sets the pulse, with the parameters of an envelope or of other instruments."""
    others = [name for name in values if name not in _SPECS and name != "shape"]
    return ", ".join([str(values.get("shape", "")), *cz_settings_in_words(values, (*_OF_THE_PULSE, *others))])


def cz_settings_in_words(values: Mapping[str, object], names: Iterable[str]) -> list[str]:
    """Those that are stated, and not zero."""
    return [cz_setting_in_words(name, values[name]) for name in names if values.get(name)]


def cz_setting_in_words(name: str, value: object) -> str:
    spec = _SPECS.get(name.rpartition(".")[2])
    if isinstance(value, bool) or not isinstance(value, int | float):
        return f"{name} {value}"
    if spec and spec.unit in ("s", "Hz"):
        return f"{name} {format_quantity(value, spec.unit)}"
    return f"{name} {value:.6g}"
