"""From the names of a table's columns alone: what it holds, and which column plays which role."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from leak_control.errors import InputError
from leak_control.tables.advice import lacking, listed
from leak_control.tables.names import (
    JOINT_COUNTS,
    KEY_ROLES,
    MEASURED_ROLES,
    STATE_WORDS,
    is_qubit,
    level_three_names,
    meaning,
    plain_name,
    sequence_number,
    split_unit,
    star_pattern,
    state_counts,
    tagged,
)
from leak_control.tables.options import IGNORE, TableOptions

# What may have been measured, beside a `length` or a `prepared`. Of several that a table has, the first is taken.
_MEASURED = (
    JOINT_COUNTS,
    ("n0", "n1", "n2"),
    ("p0", "p1", "p2"),
    ("survived", "leaked"),
    ("survived",),
    ("p0", "p2"),
    ("p2",),
    ("i", "q"),
    ("leaked",),
    ("state", "count"),
    ("state",),
    ("p0", "p1"),
)
# A header that has all of one of these in our own names means just that, whatever its other columns are called.
_OWN_HEADERS: tuple[tuple[str, ...], ...] = (
    ("length", "sequence", "n0", "n1", "n2"),
    ("length", "sequence", "shots", "survived"),
    ("length", "sequence", "i", "q"),
    ("prepared", "i", "q"),
    ("prepared", "n0", "n1", "n2"),
)
_NO_CALIBRATION = (("leaked",), ("survived",), ("survived", "leaked"), ("p2",))
_FEWEST_BARE_SEQUENCES = 4  # fewer columns with only a number are more often qubits or settings
_NAMED, _OWN, _SYNONYM = range(3)  # how a column came by its role; the lowest wins

Places = Mapping[str, Sequence[int]]


@dataclass(frozen=True)
class Layout:
    """`places[role]` are the columns that claim a role; more than one is a fault, which `check_layout` reports.

    A wide table has its measured columns once for each tag, in `blocks[tag][role]`. `tags` says what the tags are.
    """

    measured: tuple[str, ...]
    places: Places
    blocks: Mapping[str, Places]
    tags: str = ""
    own: bool = False
    notes: tuple[str, ...] = ()

    @property
    def is_calibration(self) -> bool:
        return "prepared" in (*self.places, self.tags)

    @property
    def roles(self) -> dict[int, str]:
        """The role of each column that is used, by its place."""
        blocks = (self.places, *self.blocks.values())
        return {place: role for block in blocks for role, places in block.items() for place in places}


def roles_of(names: Sequence[str], options: TableOptions, *, synonyms: bool = True) -> dict[str, list[int]]:
    """The columns with the best claim to each role."""
    given = {plain_name(name): role for role, name in options.columns.items() if role != IGNORE}
    excluded = {*options.ignored, *map(plain_name, options.by)}
    claims: dict[str, list[tuple[int, int]]] = defaultdict(list)
    for place, name in enumerate(names):
        if role := given.get(plain_name(name)) or given.get(split_unit(name)[0]):
            claims[role].append((_NAMED, place))
        elif plain_name(name) not in excluded and (found := meaning(name)) and (synonyms or found.own):
            claims[found.role].append((_OWN if found.own else _SYNONYM, place))
    if synonyms and "group" not in excluded:  # which says that numbered columns are experiments
        stars = [star_pattern(name) for name in options.starred.values()]
        for place, role in state_counts(names).items():
            name = names[place]
            if plain_name(name) not in (*given, *excluded) and not any(star.fullmatch(name.strip()) for star in stars):
                claims[role].append((_SYNONYM, place))
    return {role: [place for rank, place in own if rank == min(own)[0]] for role, own in claims.items()}


def own_headers(names: Sequence[str], options: TableOptions) -> list[tuple[str, ...]]:
    roles = roles_of(names, options, synonyms=False)
    named = {role for role in options.columns if role in MEASURED_ROLES and role in roles}
    headers = [header for header in _OWN_HEADERS if set(header) <= set(roles) and named <= set(header)]
    # State counts say more than survival; the two are held against each other once the numbers are read.
    return [headers[0], *headers[2:]] if headers[:2] == list(_OWN_HEADERS[:2]) else headers


def find_layout(names: Sequence[str], options: TableOptions) -> Layout | None:
    """None if the columns make no table that we know."""
    if options.starred:
        return _starred_layout(names, options)
    joint = set(JOINT_COUNTS) <= set(roles_of(names, options))  # columns of one qubit beside them are only their sums
    if not joint and (headers := own_headers(names, options)):
        roles = roles_of(names, options, synonyms=False)
        measured = tuple(role for role in headers[0] if role in MEASURED_ROLES)
        totals = ("shots", "survived") if "n0" in measured else ()
        wanted = (*headers[0], *totals, *(() if "prepared" in headers[0] or "survived" in measured else ("target",)))
        roles |= {role: own for role, own in roles_of(names, options).items() if role == "target"}
        return Layout(measured, {role: roles[role] for role in wanted if role in roles}, {}, own=True)
    roles = roles_of(names, options)
    if "length" not in roles and "prepared" not in roles and {"state", "i", "q"} <= set(roles):
        roles["prepared"] = roles.pop("state")
    if {"length", "prepared"} & set(roles) and (chosen := _measured(set(roles), options)):
        return Layout(chosen, _kept(roles, chosen), {})
    return _wide_layout(names, roles, options)


def _starred_layout(names: Sequence[str], options: TableOptions) -> Layout | None:
    """A star is meant for the benchmark, so it must not spoil a calibration that can be read without it."""
    wide = _wide_layout(names, roles_of(names, options), options)
    if wide is not None and wide.measured not in _NO_CALIBRATION:
        return wide
    columns = {role: name for role, name in options.columns.items() if role not in options.starred}
    plain = find_layout(names, replace(options, columns=columns))
    return plain if plain is not None and plain.is_calibration else wide


def _measured(roles: set[str], options: TableOptions) -> tuple[str, ...] | None:
    possible = [measured for measured in _MEASURED if set(measured) <= roles]
    return max(possible, key=lambda measured: len(set(measured) & set(options.columns)), default=None)


def _kept(roles: Places, measured: tuple[str, ...]) -> Places:
    wanted = [*KEY_ROLES, "target", *measured]
    if measured not in (("i", "q"), ("state",)):  # beside single shots, `shots` is their running number
        wanted.append("shots")
    return {role: roles[role] for role in wanted if role in roles}


def _wide_layout(names: Sequence[str], roles: Places, options: TableOptions) -> Layout | None:
    taken = {place for places in roles.values() for place in places}
    excluded = {"", *options.ignored, *map(plain_name, options.by)}
    patterns = {role: star_pattern(name) for role, name in options.starred.items()}
    blocks: dict[str, dict[str, list[int]]] = defaultdict(lambda: defaultdict(list))
    for place, name in enumerate(names):
        if place in taken or plain_name(name) in excluded:
            continue
        matches = [(role, match[1]) for role, pattern in patterns.items() if (match := pattern.fullmatch(name.strip()))]
        if found := (next(iter(matches), None) if patterns else tagged(name)):
            blocks[found[1]][found[0]].append(place)
    if not blocks:
        return None
    measured = _measured(set.intersection(*map(set, blocks.values())), options)
    tags = _tag_role(list(blocks), roles)
    if measured is None or not {"length", "prepared"} & {*roles, tags}:
        return None
    notes: tuple[str, ...] = ()
    if tags == "sequence" and not patterns and all(map(str.isdecimal, blocks)):  # I1, Q1, I2, Q2 may well be two qubits
        if len(blocks) < _FEWEST_BARE_SEQUENCES:
            tags = "group"
        else:
            notes = (f"the {len(blocks)} numbers in the columns' names were taken for sequences of one experiment",)
    shared = {role: places for role, places in _kept(roles, measured).items() if role not in measured}
    return Layout(measured, shared, {tag: _kept(block, measured) for tag, block in blocks.items()}, tags, notes=notes)


def _tag_role(tags: Sequence[str], roles: Places) -> str:
    numbered = all(sequence_number(tag) is not None for tag in tags)
    if all(map(is_qubit, tags)):
        return "qubit"
    if "length" in roles or "prepared" in roles:
        return "sequence" if numbered and "sequence" not in roles else "group"
    if all(STATE_WORDS.get(plain_name(tag), tag) in ("0", "1", "2") for tag in tags):
        return "prepared"
    return "length" if "sequence" in roles and all(tag.isdecimal() for tag in tags) else "group"


def check_layout(names: Sequence[str], options: TableOptions) -> Layout:
    """Return the one layout that the names describe, or say what they lack or leave open."""
    plain = [split_unit(name)[0] for name in names]
    layout = find_layout(names, options)
    if layout is None:
        raise InputError(f"{lacking(names, roles_of(names, options), options)}. The columns found are {listed(names)}")
    if layout.own and len(headers := own_headers(names, options)) > 1:
        choices = " and ".join(f"({', '.join(header)})" for header in headers)
        raise InputError(f"the header fits more than one kind of table, {choices}; keep one")
    if "length" in layout.places and "prepared" in layout.places:
        raise InputError("the header fits more than one kind of table, with both length and prepared; keep one")
    for places in (layout.places, *layout.blocks.values()):
        for role, (first, *rivals) in places.items():
            if rivals and plain[first] == plain[rivals[0]]:
                raise InputError(f"the header has two columns named {plain[first]}")
            if rivals:
                choice = options.hint(f"{role}={names[first]}")
                raise InputError(
                    f"both {names[first]} and {names[rivals[0]]} may be the {role}; choose, as in {choice}"
                )
    roles = layout.roles
    unused = {plain_name(name): name for place, name in enumerate(names) if place not in roles}
    used = {names[place] for place in roles}
    for place, role in roles.items():
        for higher in level_three_names(names[place], role, used):
            if higher in unused and higher not in options.ignored:
                raise InputError(
                    f"the shots in {unused[higher]} would be lost; add them to {names[place]}, which counts all leakage"
                )
    return layout
