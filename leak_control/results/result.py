"""What a command found for one target or one file."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, fields, replace
from difflib import get_close_matches
from typing import TYPE_CHECKING, Any, Self

from typing_extensions import TypedDict

from leak_control.errors import InputError
from leak_control.fitting.estimate import Estimate
from leak_control.fitting.rates import Rates
from leak_control.flags import Flag
from leak_control.protocols.channels import TrueRates
from leak_control.protocols.registry import protocol_named
from leak_control.readout.calibration import ReadoutSummary
from leak_control.results.table import Table, rate_cells, rate_in_brief
from leak_control.results.wording import Row, cost_in_words, flag_in_words, pulse_in_words, truth_in_words
from leak_control.store.records import Waveform

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

FIT_FAILED = "fit failed"  # the flag of a target that has no rates, beside others that do
CALIBRATION_FAILED = "calibration failed"  # the flag of a pair that dropped out, beside others that went on
_PRINTED_AS = {
    "gate_error": "error",
    "readout_fidelity": 'readout["fidelity"]',
    "warnings": "flags",
    "pulse": "parameters",
}


def no_field(owner: str, name: str) -> AttributeError:
    """With the field that was probably meant."""
    public = [item.name for item in fields(Result) if not item.name.startswith("_")]
    meant = None if name.startswith("_") else _PRINTED_AS.get(name) or next(iter(get_close_matches(name, public)), None)
    return AttributeError(f"{owner} has no attribute {name!r}" + (f"; did you mean .{meant}?" if meant else ""))


class Floor(TypedDict):
    """The least leakage and gate error that heating and decoherence allow a pulse of this length, per gate."""

    leakage: float
    error: float


class Change(TypedDict):
    """A setting before and after a calibration, and the standard error of the fit that gave the new value."""

    old: float | None
    new: float
    stderr: float | None


@dataclass(frozen=True, eq=False, kw_only=True)
class Result:
    """The fields are the keys of `--json`; docs/reference.md describes each. What does not apply is None.

    Every result has every field, so that programs can read any. An experiment whose result is more than one
    benchmark's has a subclass, which puts it in its own words.
    """

    qubit: str | None = None
    protocol: str | None = None
    unit: str | None = None
    form: str | None = None
    leakage: Estimate | None = None
    seepage: Estimate | None = None
    total: Estimate | None = None
    survival: Estimate | None = None
    error: Estimate | None = None
    p_value: float | None = None
    flags: tuple[Flag, ...] = ()
    complete: bool = True
    shots: int | None = None
    instrument_seconds: float | None = None
    point: dict[str, object] | None = None
    ties: list[dict[str, object]] | None = None
    changes: dict[str, Change] | None = None
    parameters: dict[str, object] | None = None
    waveform: Waveform | None = None
    readout: ReadoutSummary | None = None
    interleaved: Result | None = None
    reference: Result | None = None
    leaked_by: dict[str, float] | None = None
    start: Result | None = None
    final: Result | None = None
    improved: bool | None = None
    floor: Floor | None = None
    truth: TrueRates | None = None
    seed: int | None = None
    file: str | None = None
    group: dict[str, str] | None = None
    run: str | None = None
    time: str | None = None
    _rates: Rates | None = field(default=None, repr=False)
    _parts: Mapping[str, Rates] = field(default_factory=dict, repr=False)  # of a result that rests on several fits
    _tables: tuple[Table, ...] = field(default=(), repr=False)
    _called: str | None = field(default=None, repr=False)  # the name of a result that is inside another
    _has_survived: bool = field(default=False, repr=False)  # a table's column, which is easily mistaken
    _plotter: Callable[..., Figure] | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "flags", tuple(map(Flag.from_text, self.flags)))

    if not TYPE_CHECKING:  # a type checker would then accept any name

        def __getattr__(self, name: str) -> Any:
            raise no_field(type(self).__name__, name)

    @classmethod
    def _of(cls, rates: Rates) -> Self:
        return cls(
            protocol=rates.decay.protocol,
            unit=protocol_named(rates.decay.protocol).unit,
            form=rates.form,
            leakage=rates.leakage,
            seepage=rates.seepage,
            total=rates.total,
            survival=rates.survival,
            error=rates.error,
            p_value=rates.p_value,
            flags=rates.flags,
            shots=round(float(rates.solution.data.shots.sum())),
            _rates=rates,
        )

    @classmethod
    def _from(cls, other: Result) -> Self:
        """The same values, as this kind of result."""
        return cls(**{item.name: getattr(other, item.name) for item in fields(Result)})

    def as_dict(self) -> dict[str, Any]:
        """Plain values, ready for JSON."""
        values = {item.name: getattr(self, item.name) for item in fields(self) if not item.name.startswith("_")}
        nested = {name: value.as_dict() for name, value in values.items() if isinstance(value, Estimate | Result)}
        return values | nested | {"flags": list(map(str, self.flags))}

    def plot(self, figure: str | None = None, ax: Axes | Iterable[Axes] | None = None) -> Figure:
        """One of the report's figures by name, such as "decay"; by default the main one.

        With `ax`, its main panel is drawn there; several Axes get its panels in order.
        """
        if self._plotter is None:
            raise InputError("this result has no figures; take it from the Results that a command returns")
        return self._plotter(figure, ax)

    def __repr__(self) -> str:
        rows = self._details()
        width = max((len(row.label) for row in rows), default=0)
        lines = [self._headline(), *(f"  {row.label:<{width}}  {row.text}" for row in rows)]
        lines += [f"  {line}" for table in self._tables for line in table.lines()]
        return "\n".join([*lines, *map(flag_in_words, self.flags)])

    @property
    def _lead(self) -> Result:
        """The result whose rates are the answer."""
        return self

    def _cells(self) -> dict[str, str]:
        """Its line in a table of many targets, by column."""
        lead = self._lead
        cells = rate_cells("leakage", lead.leakage) | rate_cells("error", lead.error)
        return cells | {"seepage": rate_in_brief(lead.seepage)}

    @property
    def _all_shots(self) -> int | None:
        """Those behind the answer."""
        return self.shots

    @property
    def _failed(self) -> bool:
        return any(flag.code == FIT_FAILED for flag in self.flags)

    def _headline(self) -> str:
        """The answer in one sentence."""
        return f"{self._name(self.file)}: {self._finding()}."

    def _name(self, file: str | None) -> str:
        """Whose result it is, given what to call its file."""
        if not self.group:
            return self._called or self.qubit or file or "counts"
        return ", ".join(filter(None, [file, *(f"{column} {value}" for column, value in self.group.items())]))

    def _finding(self) -> str:
        return "no result" if self.leakage is None else f"leakage per {self.unit} is {self.leakage}"

    def _details(self) -> list[Row]:
        """What else is known."""
        rows = self._rate_rows()
        if self.form:
            test = "" if self.p_value is None else f", p = {self.p_value:.2g}"
            rows.append(Row("fit", f"{self.protocol} protocol, {self.form} form{test}"))
        if self.file and self._has_survived:
            rows.append(
                Row("survival", "counts shots still in the computational space, not shots that returned to |0>")
            )
        rows += self._pulse_rows()
        if self.readout:
            rows.append(Row("readout fidelity", f"{self.readout['fidelity']:.3f}"))
        rows += self._truth_rows()
        if cost := cost_in_words(self._all_shots, self.instrument_seconds):
            rows.append(Row("cost", cost))
        return rows

    def _named_rates(self) -> list[Row]:
        """Leakage first."""
        rates = {
            "leakage": self.leakage,
            "seepage": self.seepage,
            "leakage + seepage": self.total,
            "gate error": self.error,
        }
        return [Row(label, str(rate)) for label, rate in rates.items() if rate]

    def _rate_rows(self) -> list[Row]:
        return self._named_rates()[1:] + self._survival_rows()

    def _survival_rows(self) -> list[Row]:
        """These are the paper's numbers, so they go with its protocols, which have no recovery gate."""
        if self.survival is None or (self._rates and self._rates.decay.recovers):
            return []
        return [Row("s_coh" if self.total else "s_inc", str(self.survival))]

    def _pulse_rows(self) -> list[Row]:
        return [Row("pulse", pulse_in_words(self.parameters))] if self.parameters else []

    def _truth_rows(self) -> list[Row]:
        return [Row("simulator's truth", truth_in_words(self.truth))] if self.truth else []

    def _fits(self) -> list[tuple[str, Rates]]:
        """For the decay figure, each with the start of its label."""
        return [("", replace(self._rates, error=self.error))] if self._rates else []  # with the printed interval

    def _difference(self) -> Result | None:
        """The gate whose rates the curves of `_fits` differ by, if there is one."""
        return None
