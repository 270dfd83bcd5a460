"""Many results at a glance: worst first, one line each, and each kind of warning once."""

import math
from collections import defaultdict
from collections.abc import Sequence
from pathlib import PureWindowsPath

from leak_control.flags import Flag
from leak_control.results.result import Result
from leak_control.results.table import Table

_MOST_NAMED = 12  # targets beside one warning; the table marks the others


class Overview:
    """`results` and `names` are in the order of the table's rows."""

    def __init__(self, results: Sequence[Result]) -> None:
        self.results = sorted(results, key=_badness, reverse=True)
        several_files = len({result.file for result in results}) > 1
        self.names = [
            result._name(PureWindowsPath(result.file or "").name if several_files else None) for result in self.results
        ]
        self.units = list(dict.fromkeys(result._lead.unit for result in self.results if result._lead.unit))

    def table(self) -> Table:
        rows = []
        for name, result in zip(self.names, self.results, strict=True):
            unit = (result._lead.unit or "") if len(self.units) > 1 else ""
            rows.append({"target": name, "per": unit, **result._cells(), "flags/": "!" if result.flags else ""})
        rates = f" Rates are per {self.units[0]}." if len(self.units) == 1 else ""
        order = "worst" if any(result._lead.leakage for result in self.results) else "worst readout"
        return Table.of(f"{len(rows)} targets, {order} first.{rates}", rows)

    def flags(self) -> list[Flag]:
        """One for each code, which names the targets that have it. Where their advice differs, it is the worst's."""
        found: dict[str, list[tuple[str, Flag]]] = defaultdict(list)
        for name, result in zip(self.names, self.results, strict=True):
            for flag in result.flags:
                found[flag.code].append((name, flag))
        return [self._together(own) for own in found.values()]

    def _together(self, flagged: Sequence[tuple[str, Flag]]) -> Flag:
        names, (worst, first) = list(dict.fromkeys(name for name, _ in flagged)), flagged[0]
        whose = ", ".join(names[:_MOST_NAMED])
        if len(names) == len(self.results):
            whose = "all"
        elif len(names) > _MOST_NAMED:
            whose += f" and {len(names) - _MOST_NAMED} more"
        alike = all(flag == first for _, flag in flagged)
        return Flag(f"{first.code} ({whose})", first.advice if alike else f"for {worst}, {first.advice}")


def _badness(result: Result) -> float:
    """The leakage or its bound, as the table shows it. Where none was measured, the readout's error."""
    if result._failed:
        return math.inf
    if leakage := result._lead.leakage:
        return leakage.value if leakage.low > 0 else leakage.high
    return 1 - result.readout["fidelity"] if result.readout else 0.0
