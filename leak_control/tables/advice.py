"""What a header that makes no table lacks, and the option that would supply it."""

import re
import shlex
from collections import defaultdict
from collections.abc import Mapping, Sequence

from leak_control.readout.calibration import JOINT_NAMES
from leak_control.tables.names import JOINT_COUNTS, MEASURED_ROLES, plain_name, star_pattern
from leak_control.tables.options import COLUMNS, IGNORE, TableOptions, ignoring

_STATES = ("n0", "n1", "n2")
_OF_A_CALIBRATION = (_STATES, ("i", "q"), ("p0", "p1", "p2"), ("state",))
_OF_A_BENCHMARK = (_STATES, ("i", "q"), ("p2",), ("survived",), ("leaked",), ("state",))
_LAST_NUMBER = re.compile(r"(.*?)(\d+)(\D*)")
_WHAT_TO_ADD = {
    "prepared": "Add it, with the state that was prepared for each row",
    "length": "Add it, with each row's number of random gates",
}


def lacking(names: Sequence[str], roles: Mapping[str, Sequence[int]], options: TableOptions) -> str:
    """`roles` are the places of the columns that were recognised."""
    calibration = "length" not in roles and ("prepared" in roles or options.of_calibration)
    key = "prepared" if calibration else "length"
    keys = [] if key in roles else [key]
    given = options.columns if options.flag == COLUMNS else options.calibration_columns  # the rest are the benchmark's
    starred = {role: name for role, name in options.starred.items() if role in given}
    needless = {IGNORE} if calibration else {IGNORE, "prepared"}
    for role, name in given.items():
        if not (_star_matches(name, names) if role in starred else role in {*roles, *needless}):
            return f"{options.flag} names {name}, which matches no column"
    if set(JOINT_COUNTS) & set(roles) and (missing := keys + [role for role in JOINT_COUNTS if role not in roles]):
        return f"the header has no column {' or '.join(missing)}; a pair's counts need all nine, from n00 to n22"
    # Beside a star, only starred columns count as measured.
    found = {*starred, *(role for role in roles if not starred or role not in MEASURED_ROLES)}
    kinds = _OF_A_CALIBRATION if calibration else _OF_A_BENCHMARK
    nearest = max(kinds, key=lambda kind: len(found & set(kind)) / len(kind))
    nothing_measured = found.isdisjoint(nearest)
    if nothing_measured and (advice := _for_numbered_columns(names, roles, keys, options, calibration=calibration)):
        return advice
    if nothing_measured and not calibration:
        nearest = _kind_hinted_at(found) or nearest
    missing = keys + [role for role in nearest if role not in found]
    if not missing:
        return f"the columns that {options.flag} matches with * must differ only in their number or qubit"
    start = f"the header has no column {' or '.join(missing)}"
    settled = (key, *nearest) if calibration else (key, "sequence", "target", "shots", *nearest)
    if not _has_spare_column(names, roles, settled):
        if missing == keys:
            return f"{start}. {_WHAT_TO_ADD[key]}"
        if missing == ["n2"]:
            return f"{start}. Counts of |0> and |1> alone cannot show leakage, so read out |2> too"
    entries = [f"{role}=NAME*" if starred and role != key else f"{role}=NAME" for role in missing]
    advice = f"{start}. Name yours with {options.hint(*entries)}"
    if "survived" in missing:
        advice += " for the shots in |0> and |1> together (not those that returned to the target)"
    if nothing_measured and nearest != ("p2",):
        advice += _other_kinds(entries[: len(keys)], options, calibration=calibration or options.of_calibration)
    return advice


def _star_matches(star: str, names: Sequence[str]) -> bool:
    return any(star_pattern(star).fullmatch(name.strip()) for name in names)


def _kind_hinted_at(found: set[str]) -> tuple[str, ...] | None:
    """By columns that make no benchmark's table on their own."""
    if not found.isdisjoint(("p0", "p1")):
        return ("p2",)
    return ("survived",) if "shots" in found else None


def _has_spare_column(names: Sequence[str], roles: Mapping[str, Sequence[int]], settled: Sequence[str]) -> bool:
    """Whether any is left to name, besides those with the `settled` roles."""
    used = {place for role in settled for place in roles.get(role, ())}
    return any(place not in used and name.strip() for place, name in enumerate(names))


def _other_kinds(first: Sequence[str], options: TableOptions, *, calibration: bool) -> str:
    """`first` are the entries that every kind of table needs."""
    leaked = "" if calibration else f"; or with {options.hint(*first, 'leaked=NAME')} for the share or shots in |2>"
    return f"{leaked}; or with {options.hint(*first, 'i=NAME', 'q=NAME')} for readout signals"


def _for_numbered_columns(
    names: Sequence[str],
    roles: Mapping[str, Sequence[int]],
    keys: Sequence[str],
    options: TableOptions,
    *,
    calibration: bool,
) -> str | None:
    """Columns that differ only in a number hold one state each, or one sequence each if no column numbers those."""
    taken = {place for places in roles.values() for place in places}
    free = [name for place, name in enumerate(names) if place not in taken and plain_name(name) not in options.ignored]
    families: dict[str, dict[int, str]] = defaultdict(dict)
    for name in free:
        if "*" not in name and (match := _LAST_NUMBER.fullmatch(name.strip()[:200])) and len(match[2]) < 20:
            families[f"{match[1]}*{match[3]}"][int(match[2])] = name
    star, family = max(families.items(), key=lambda item: len(item[1]), default=("", {}))
    first = [f"{key}=NAME" for key in keys]
    remedies = []
    if keys and len(family) == len(names) == len(_STATES) and calibration:  # a bare confusion matrix
        return f"the header has no column prepared. {_WHAT_TO_ADD['prepared']}"
    if set(family) == {0, 1, 2}:
        states = (f"n{state}={family[state]}" for state in range(3))
        remedies.append(f"{options.hint(*first, *states)} if they count the shots read as 0, 1 and 2")
    if set(family) == {int(digits) for digits in JOINT_NAMES}:
        joint = (f"n{digits}={family[int(digits)]}" for digits in JOINT_NAMES)
        remedies.append(f"{options.hint(*first, *joint)} if they count a pair's shots read as 00 to 22")
    elif len(family) > 1 and not calibration and "sequence" not in roles:
        others = [name for name in free if name not in family.values()]
        strays = [name for name in others if star_pattern(star).fullmatch(name.strip())]
        holds_the_length = keys and strays == others
        last = [ignoring(*strays)] if strays and not holds_the_length else []
        leaked, survived = (options.hint(*first, f"{role}={star}", *last) for role in ("leaked", "survived"))
        remedies.append(
            f"{leaked} if each holds one sequence's share or shots in |2>, or {survived} for those in |0> and |1>"
            " together"
        )
    if not remedies:
        return None
    start = f"the header has no column {keys[0]}, and " if keys else ""
    return (
        f"{start}nothing says what the columns {listed(list(family.values()), 3)} hold: give {'; or '.join(remedies)}"
    )


def by_hint(*names: str) -> str:
    """The option as it is typed in a shell."""
    return f"--by {shlex.quote(','.join(names))}"


def listed(names: Sequence[str], most: int = 20) -> str:
    shown = [" ".join(name.split())[:40] for name in names if name.strip()]
    return ", ".join(shown[:most]) + (f" and {len(shown) - most} more" if len(shown) > most else "") or "none"
