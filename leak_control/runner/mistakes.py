"""Warnings of likely slips: a number that lacks its unit, and a readout calibration that prepared no |2>."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import suppress

from qcodes.parameters import ParameterBase

from leak_control.errors import InputError
from leak_control.flags import Flag
from leak_control.instruments.pair import Pair
from leak_control.instruments.qubit import Qubit
from leak_control.instruments.rig import Rig
from leak_control.instruments.scaling import to_raw, underlying
from leak_control.pulses.settings import Settings
from leak_control.quantities import format_quantity, parse_quantity
from leak_control.readout.calibration import Calibration
from leak_control.runner.notes import EVERY_QUBIT
from leak_control.store.records import StoredRequest

FAILED_READOUT = "readout calibration failed"
_LEAST_CONTRAST = 0.25  # of |2> against the nearer state. Where nothing was prepared it is 0, but for noise

# The sizes that no pulse or qubit has, and that one gets by leaving out a prefix. Smaller ones are rounding errors.
_UNLIKELY = {"s": (0.5, 1e6), "Hz": (0.01, 1e3)}
_LIKELY = {"s": "us", "Hz": "MHz"}
_TYPED_DIGITS = 6  # a value with more was measured: a calibration may well find a detuning near 0
_MOST_NAMED = 3


def missing_units(rig: Rig, request: StoredRequest) -> dict[str, Flag]:
    """A flag for each target, or for EVERY_QUBIT, that has such values. A value typed with its unit is trusted."""
    slips: dict[str, dict[str, str]] = defaultdict(dict)
    for target, name, parameter, written in _as_written(rig, request):
        if (value := _unlikely(parameter, written)) is not None:
            slips[target].setdefault(name, _slip(name, value, str(getattr(parameter, "unit", ""))))
    if EVERY_QUBIT not in slips and len(slips) == len(rig.qubits) > 1:
        first, *others = slips.values()
        slips = {EVERY_QUBIT: first} if all(own == first for own in others) else slips
    return {target: Flag("missing unit", " ".join(list(own.values())[:_MOST_NAMED])) for target, own in slips.items()}


def failed_readout(calibration: Calibration, settings: Settings) -> Flag | None:
    as_leaked = calibration.confusion[:, -1]
    if as_leaked[-1] - as_leaked[:-1].max() >= _LEAST_CONTRAST:
        return None
    return Flag(
        FAILED_READOUT,
        "the prepared |2> reads like another state, so the 1-2 pulse may have missed. Check the anharmonicity, "
        f"stated as {format_quantity(settings.anharmonicity, 'Hz')}, and its sign, which is negative for a transmon. "
        "Then run calibrate, and apply its settings. Until then, trust no rate or bound.",
    )


def _as_written(rig: Rig, request: StoredRequest) -> Iterator[tuple[str, str, ParameterBase, object]]:
    """Whose it is, its name, the parameter and the value: first those given to the command, then the station's."""
    given = set()
    varied: Mapping[str, object] = getattr(request, "vary", None) or {}
    for name, values in [*request.settings.items(), *varied.items()]:
        control = rig.controls[name]
        given |= control.sources
        for value in _each_of(values):
            for target in control.qubits or [EVERY_QUBIT]:
                yield target if target in rig.qubits else EVERY_QUBIT, name, control.parameter_of(target), value
    for owner, part in rig.station.components.items():
        if isinstance(part, Qubit | Pair) and (owner in rig.qubits or owner in rig.player.instruments):
            for key, parameter in part.parameters.items():
                if key != "IDN" and id(underlying(parameter)) not in given:
                    target, name = (owner, key) if owner in rig.qubits else (EVERY_QUBIT, f"{owner}.{key}")
                    yield target, name, parameter, _in_file(rig, owner, key, parameter)


def _each_of(values: object) -> list[object]:
    """Of a setting, a list, two bounds, or start:stop:points."""
    if isinstance(values, str):
        return list(values.split(":")[:2] if ":" in values else values.split(","))
    return [value for item in values for value in _each_of(item)] if isinstance(values, list) else [values]


def _in_file(rig: Rig, owner: str, key: str, parameter: ParameterBase) -> object:
    """The present value, as the station's file has it if that is where it came from."""
    value, entry = parameter.cache.get(get_if_invalid=False), rig.source.entries.get(owner) if rig.source else None
    if entry:
        written = entry["parameters"].get(key, {}).get("initial_value", entry["init"].get(key))
        with suppress(InputError):
            if parse_quantity(written) == value:
                return written
    return value


def _unlikely(parameter: ParameterBase, written: object) -> float | None:
    unit = getattr(parameter, "unit", "")
    if unit not in _UNLIKELY or (isinstance(written, str) and re.search(r"[^\d\s.]\s*$", written)):
        return None
    try:
        value = parse_quantity(written, unit)
    except InputError:
        return None  # it is not stated, or is no number
    low, high = _UNLIKELY[unit]
    typed = float(f"{value:.{_TYPED_DIGITS}g}") == value
    return value if typed and low <= abs(to_raw(parameter, value)) < high else None


def _slip(name: str, value: float, unit: str) -> str:
    return f"{name} is {value:g} {unit}. If you meant another unit, write it, as in {value:g}{_LIKELY[unit]}."
