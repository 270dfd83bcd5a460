"""One gate's own rates, from a benchmark with that gate after each random one and a reference without it."""

from dataclasses import replace

from leak_control.fitting.estimate import Estimate, gate_share
from leak_control.fitting.rates import Rates
from leak_control.flags import Flag
from leak_control.results.result import Result
from leak_control.results.wording import Row, truth_in_words

_BELOW_THE_REFERENCE = Flag(
    "below the reference",
    "leakage is lower with the gate than without, so the two benchmarks do not belong together, or are swapped. "
    "Measure them in one run.",
)


class InterleavedResult(Result):
    """Its own fields are the reference's, and the gate's are under `interleaved`."""

    interleaved: Result

    @property
    def _lead(self) -> Result:
        return self.interleaved

    @property
    def _all_shots(self) -> int | None:
        return (self.shots or 0) + (self.interleaved.shots or 0)

    def _finding(self) -> str:
        return self.interleaved._finding()

    def _rate_rows(self) -> list[Row]:
        gate = self.interleaved
        rows = [Row(f"{row.label} per {gate.unit}", row.text) for row in gate._named_rates()[1:]]
        rows += [Row(f"{row.label} per {self.unit}", row.text) for row in self._named_rates()]
        return rows + self._survival_rows()

    def _truth_rows(self) -> list[Row]:
        gate = self.interleaved
        return [Row(f"simulator's truth per {gate.unit}", truth_in_words(gate.truth))] if gate.truth else []

    def _fits(self) -> list[tuple[str, Rates]]:
        fits = [(f"reference, per {self.unit}:\n", rates) for _, rates in super()._fits()]
        if combined := self.interleaved._rates:
            fits.append((f"interleaved, per {self.unit} and {self.interleaved.unit} together:\n", combined))
        return fits

    def _difference(self) -> Result:
        return self.interleaved


def with_interleaved(reference: Result, combined: Result, gate: str) -> InterleavedResult:
    """`combined` had `gate` after each random one."""
    own = replace(
        combined,
        unit=gate,
        leakage=_share(combined.leakage, reference.leakage),
        seepage=_share(combined.seepage, reference.seepage),
        total=_share(combined.total, reference.total),
        error=_share(combined.error, reference.error),
        survival=None,
        flags=(),
        parameters=None,
        waveform=None,
    )
    known = {flag.code for flag in reference.flags}
    flags = [Flag(f.code, f"{f.advice} (With the gate interleaved.)") for f in combined.flags if f.code not in known]
    if combined.leakage and reference.leakage and combined.leakage.high < reference.leakage.low:
        flags.append(_BELOW_THE_REFERENCE)
    return replace(InterleavedResult._from(reference), interleaved=own, flags=(*reference.flags, *flags))


def _share(combined: Estimate | None, reference: Estimate | None) -> Estimate | None:
    return gate_share(combined, reference) if combined and reference else None
