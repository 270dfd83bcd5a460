"""QCoDeS's `scale` and `offset`: raw = value × scale + offset.

The value is what a user sets and reads. The raw value is what the instrument holds, and what is played. QCoDeS shows
validators the value, but an instrument's own limits were written for the raw value, so here they are shown that.
"""

from __future__ import annotations

from dataclasses import dataclass
from decimal import Context, Decimal
from numbers import Integral, Real
from typing import Any, TypeVar, cast

from qcodes.parameters import DelegateParameter, Parameter, ParameterBase
from qcodes.validators import Validator

from leak_control.errors import InputError

_Value = TypeVar("_Value")
# Decimal arithmetic, rounded to the 15 digits that a float always holds: 10000 × 1e-9 is then exactly the limit of
# 1e-5, and a raw value that is read and set again does not move.
_TO_RAW = Context(prec=15, traps=[])
_FROM_RAW = Context(prec=34, traps=[])


@dataclass(frozen=True)
class Scaling:
    """What is no number, such as the None of an unset value, goes through it unchanged."""

    scale: float | None = None
    offset: float | None = None

    @classmethod
    def of(cls, parameter: ParameterBase) -> Scaling:
        return cls(cast("float | None", parameter.scale), cast("float | None", parameter.offset))

    def raw(self, value: _Value) -> _Value:
        if not self._changes(value):
            return value
        raw = _TO_RAW.fma(_decimal(value), _decimal(self.scale or 1), _decimal(self.offset or 0))
        whole = all(isinstance(number, Integral | None) for number in (value, self.scale, self.offset))
        return cast(_Value, int(raw) if whole else float(raw))

    def value(self, raw: _Value) -> _Value:
        if not self._changes(raw):
            return raw
        shifted = _FROM_RAW.subtract(_decimal(raw), _decimal(self.offset or 0))
        value = _FROM_RAW.divide(shifted, _decimal(self.scale or 1))
        whole = isinstance(raw, Integral) and value == value.to_integral_value()
        return cast(_Value, int(value) if whole else float(value))

    def _changes(self, value: object) -> bool:
        scales = self.scale is not None or self.offset is not None
        return scales and isinstance(value, Real) and not isinstance(value, bool)


def to_raw(parameter: ParameterBase, value: _Value) -> _Value:
    """The raw setting that `value`, in the parameter's own units, stands for. Moves and checks nothing."""
    for link in _chain(parameter):
        value = Scaling.of(link).raw(value)
    return value


def from_raw(parameter: ParameterBase, raw: _Value) -> _Value:
    """A raw setting in the parameter's own units."""
    for link in reversed(_chain(parameter)):
        raw = Scaling.of(link).value(raw)
    return raw


def underlying(parameter: ParameterBase) -> ParameterBase:
    """The parameter that holds the raw setting: itself or, for one from `add_parameters`, its source."""
    return _chain(parameter)[-1]


def raw_value(parameter: ParameterBase) -> Any:
    """What code that plays or simulates must read: a NumberParameter's raw value, and any other's value."""
    if not isinstance(parameter, NumberParameter):
        return parameter.get()
    # Getting is slow. A number that is only held needs it just to bring the cached value in line with a new scale.
    if parameter.asks_instrument or parameter.cache.get() != Scaling.of(parameter).value(parameter.cache.raw_value):
        parameter.get()
    return parameter.cache.raw_value


def rescale(parameter: ParameterBase, scaling: Scaling) -> None:
    """Give a parameter other units. Its raw value stays, and so does what its validators allow."""
    before = Scaling.of(parameter)
    if scaling == before:
        return
    if parameter.cache.valid and parameter.val_mapping is None and isinstance(parameter.cache.get(), str | bool):
        raise InputError(f"{parameter.name} is not a number, so it takes no scale or offset")
    parameter.scale, parameter.offset = scaling.scale, scaling.offset
    if isinstance(parameter, DelegateParameter):
        return  # its source has the limits and the cache
    if parameter.val_mapping is None:  # or else the validator lists the mapping's keys, which are not scaled
        limits = parameter.validators
        while parameter.remove_validator():
            pass
        for own in limits:
            parameter.add_validator(own if isinstance(own, _Limits) else _Limits(parameter, own, before))
    if parameter.cache.valid:  # QCoDeS would go on giving the cached value in the old units
        parameter.cache._set_from_raw_value(parameter.cache.raw_value)


class _Limits(Validator[Any]):
    """A validator that sees values in the units that it was written for, whatever the parameter's are now."""

    def __init__(self, parameter: ParameterBase, validator: Validator[Any], written_for: Scaling) -> None:
        self._parameter, self._validator, self._written_for = parameter, validator, written_for
        self.is_numeric = validator.is_numeric

    @property
    def valid_values(self) -> tuple[object, ...]:
        now = Scaling.of(self._parameter)
        return tuple(now.value(self._written_for.raw(value)) for value in self._validator.valid_values)

    def validate(self, value: object, context: str = "") -> None:
        now = Scaling.of(self._parameter)
        if now == self._written_for:
            self._validator.validate(value, context)
            return
        seen = self._written_for.value(now.raw(value))
        try:
            self._validator.validate(seen, context)
        except ValueError as error:
            given = f"{value} {getattr(self._parameter, 'unit', '')}".rstrip()
            raise InputError(f"{self._parameter.name} = {given} is {seen} after scale and offset: {error}") from error

    def __repr__(self) -> str:
        return repr(self._validator)


class _Scaled(Parameter):
    """Converts as `Scaling` does. QCoDeS's own conversion cannot take None, and rounds in binary."""

    def _from_value_to_raw_value(self, value: object) -> object:
        return Scaling.of(self).raw(value)

    def _from_raw_value_to_value(self, raw_value: object) -> object:
        return Scaling.of(self).value(raw_value)


class NumberParameter(_Scaled):
    """A number whose `vals` always hold, and hold for the raw value, also under QCoDeS's own station loader.

    With no `set_cmd` it only holds its number.
    """

    def __init__(self, name: str, *, vals: Validator[Any], **options: Any) -> None:
        self._limits = _Limits(self, vals, Scaling())
        self.asks_instrument = options.get("get_cmd") is not None
        options.setdefault("set_cmd", None)
        super().__init__(name, vals=self._limits, **options)

    def validate(self, value: object) -> None:
        if value is not None:  # a file's limits must not keep a value from being put back to unset
            super().validate(value)
        if value is None or self._limits not in self.validators:  # QCoDeS's loader puts a file's limits in their place
            self._limits.validate(value)


class AddedParameter(_Scaled, DelegateParameter):
    """One of a station file's `add_parameters`."""

    def validate(self, value: object) -> None:
        if value is None and self.source is not None:
            self.source.validate(None)
        else:
            super().validate(value)


def _chain(parameter: ParameterBase) -> list[ParameterBase]:
    if isinstance(parameter, DelegateParameter) and parameter.source is not None:
        return [parameter, *_chain(parameter.source)]
    return [parameter]


def _decimal(number: object) -> Decimal:
    return Decimal(str(number))
