"""What a user may say about a table that the table does not say itself."""

import re
import shlex
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from leak_control.errors import InputError
from leak_control.sizes import MAX_SHOTS, MAX_TOTAL_SEQUENCES, whole_number
from leak_control.tables.names import ROLES, plain_name

IGNORE = "ignore"
COLUMNS, CALIBRATION_COLUMNS = "--columns", "--calibration-columns"
FOR_THE_CALIBRATION = f"Names that only the calibration has go in {CALIBRATION_COLUMNS}"


@dataclass(frozen=True)
class TableOptions:
    """`columns` maps our names to the table's: {"length": "depth"}.

    A `*` there takes many columns, as in {"leaked": "seed*"}, and {"ignore": "day+fridge"} leaves columns out. In that
    list, a backslash goes before a `+` that is part of a name. `by` names the columns that split the rows into
    experiments. `shots` is the number of shots behind each row. `averaged` says that I and Q are means of many shots.
    `calibration_columns` adds to `columns` for the calibration alone.

    The last two are for advice: whether a calibration is expected, and the option that names its columns.
    """

    columns: Mapping[str, str] = field(default_factory=dict)
    by: tuple[str, ...] = ()
    shots: int | None = None
    averaged: bool = False
    calibration_columns: Mapping[str, str] = field(default_factory=dict)
    of_calibration: bool = False
    flag: str = COLUMNS

    def __post_init__(self) -> None:
        if isinstance(self.by, str):
            raise InputError(f"by must be a tuple of column names, such as ({self.by!r},)")
        object.__setattr__(self, "by", tuple("qubit" if plain_name(name) == "qubit" else name for name in self.by))
        _check_columns(self.columns, COLUMNS)
        _check_columns(self.calibration_columns, CALIBRATION_COLUMNS)
        if self.shots is not None:
            object.__setattr__(self, "shots", whole_number("shots", self.shots, 1, MAX_SHOTS * MAX_TOTAL_SEQUENCES))

    @property
    def ignored(self) -> list[str]:
        return _ignored(self.columns)

    @property
    def starred(self) -> dict[str, str]:
        return {role: name for role, name in self.columns.items() if "*" in name and role != IGNORE}

    @property
    def by_number(self) -> bool:
        """Whether the columns are given by their numbers, as those of a file with no header must be."""
        return any(self.columns.get(role, "").strip().isdecimal() for role in ("length", "prepared"))

    def hint(self, *entries: str) -> str:
        """The option with entries such as `length=depth`, as it is typed in a shell."""
        return f"{self.flag} {shlex.quote(','.join(entries))}"

    def for_calibration(self) -> "TableOptions":
        """The benchmark's names serve its calibration too, but the numbers of its columns do not."""
        own = {*map(plain_name, self.calibration_columns.values()), *_ignored(self.calibration_columns)}
        numbered = self.columns.get("length", "").strip().isdecimal()
        shared = {
            role: name
            for role, name in self.columns.items()
            if plain_name(name) not in own and not (numbered and role != "prepared" and not name.strip("0123456789+* "))
        }
        columns = {**shared, **self.calibration_columns}
        if IGNORE in shared and IGNORE in self.calibration_columns:
            columns[IGNORE] = f"{shared[IGNORE]}+{self.calibration_columns[IGNORE]}"
        return replace(self, columns=columns, of_calibration=True, flag=CALIBRATION_COLUMNS)


def ignoring(*names: str) -> str:
    """The entry that leaves these columns out."""
    return f"{IGNORE}=" + "+".join(name.replace("+", r"\+") for name in names)


def _ignored(columns: Mapping[str, str]) -> list[str]:
    names = re.split(r"(?<!\\)\+", columns.get(IGNORE, ""))
    return [plain_name(name.replace(r"\+", "+")) for name in names if name]


def _check_columns(columns: Mapping[str, str], flag: str) -> None:
    for role, name in columns.items():
        if role not in (*ROLES, IGNORE):
            choices = ", ".join((*ROLES, IGNORE))
            raise InputError(f"{flag} cannot name {role!r}; the choices are {choices}. Ours comes first, then yours")
        if not isinstance(name, str) or not plain_name(name) or (role != IGNORE and name.count("*") > 1):
            raise InputError(f"{flag} needs the name of a column for {role}, with at most one *, not {name!r}")
    named = [plain_name(name) for name in columns.values()]
    if twice := [name for name in columns.values() if named.count(plain_name(name)) > 1]:
        raise InputError(f"{flag} gives the column {twice[0]} two meanings. {FOR_THE_CALIBRATION}")


def parse_columns(text: str, flag: str = COLUMNS) -> dict[str, str]:
    """Read `length=depth,sequence=seed`. A comma with no `=` after it is part of a name, as in `i=I, mV`."""
    columns: dict[str, str] = {}
    for entry in re.split(r",(?=[^,]*=|\s*(?:,|$))", text):
        ours, equals, theirs = entry.partition("=")
        role = plain_name(ours)
        if equals and role == IGNORE and role in columns:
            columns[role] += f"+{theirs.strip()}"
        elif equals and role not in columns:
            columns[role] = theirs.strip()
        else:
            other = f". {FOR_THE_CALIBRATION}" if equals and flag == COLUMNS else ""
            raise InputError(
                f"{flag} takes each of our names once, as in length=depth,sequence=seed, not {text!r}{other}"
            )
    return columns
