"""The names that labs give their columns, and the role that each plays for us."""

import re
import unicodedata
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import lru_cache

from leak_control.readout.calibration import JOINT_NAMES

_SYNONYMS = {
    "length": "depth depths circuitdepth sequencelength sequencelengths seqlength seqlen rblength cliffordlength m ncl"
    " clifford cliffords nclifford ncliffords numcliffords nbofcliffords numberofcliffords cliffordgates gates ngates"
    " numgates numberofgates xval",
    "sequence": "sequences seq seed seeds rbseed sequenceid sequenceindex sequenceidx sequencenumber seqid seqidx"
    " seqindex nbofsequences randomization randomisation circuit circuitindex",
    "target": "expectedstate idealstate",
    "shots": "nshots numshots nbofshots numberofshots totalshots navg averages",
    "prepared": "prep prepstate stateprepared initialstate preparedstates qubitstate qubitstates",
    "n0": "|0> |g> g ng count0 counts0 countg countsg",
    "n1": "|1> |e> e ne count1 counts1 counte countse",
    "n2": "|2> |f> f nf count2 counts2 countf countsf",
    "p0": "pg pop0 popg prob0 probg population0 populationg probability0",
    "p1": "pe pop1 pope prob1 probe population1 populatione probability1",
    "p2": "pf pop2 popf prob2 probf population2 populationf probability2",
    # Not `survival`: most labs mean by it the return to the target, which says nothing of leakage.
    "survived": "nsurvived notleaked pcomp pcomputational",
    "leaked": "nleaked nleak leak leakage pleak pleaked pleakage leakedpopulation leakagepopulation",
    "i": "re real inphase ivalue idata",
    "q": "im imag quadrature qvalue qdata",
    "state": "states outcome level measured measuredstate classified assigned",
    "count": "counts population populations probability probabilities prob",
}
JOINT_COUNTS = tuple(f"n{name}" for name in JOINT_NAMES)  # a pair's
_SYNONYMS |= {role: f"count{role[1:]} counts{role[1:]}" for role in JOINT_COUNTS}
ROLES = tuple(_SYNONYMS)
KEY_ROLES = ("length", "sequence", "prepared")  # which tell rows apart
IQ_ROLES = ("i", "q")
MEASURED_ROLES = tuple(role for role in ROLES if role not in (*KEY_ROLES, "target", "shots"))

_OWN = {role: role for role in ROLES}
_OWN |= {"lengths": "length", "targets": "target", "targetstate": "target", "preparedstate": "prepared"}
_OTHERS = {name: role for role, names in _SYNONYMS.items() for name in names.split()}

STATE_WORDS = {"g": "0", "e": "1", "f": "2", "h": "3", "ground": "0", "excited": "1", "leaked": "2"}
STATE_WORDS |= {f"|{name}{end}": STATE_WORDS.get(name, name) for name in "0123gefh" for end in ">⟩"}
CALIBRATION_POINTS = {f"{mark}{name}": state for mark in ("c", "cal", "cal_") for state, name in enumerate("012")}
CALIBRATION_POINTS |= {f"{mark}{name}": state for mark in ("", "cal_") for state, name in enumerate("gef")}

VOLTS = {"v": 1.0, "volt": 1.0, "volts": 1.0, "mv": 1e-3, "uv": 1e-6, "μv": 1e-6, "nv": 1e-9}
_COUNTED = ("counts", "count", "gates", "cliffords", "#")
_BRACKETS = re.compile(r"(.+?)[(\[](.*)[)\]]")
_VOLTS_AFTER = re.compile(r"([iq])/?(?:in)?([mμun]?v)")
_DESCRIPTION = re.compile(r"^(?:mean|avg|corrected|mitigated)|(?:mean|avg|corrected|corr|mitigated)$")
_CORRECTED = re.compile(r"corrected|mitigated|(?:corr|mitig)(?![a-z])", re.IGNORECASE)
_UNCORRECTED = re.compile(r"(?:un|no[nt]?|pre)[\s_-]?(?:corr|mitig)", re.IGNORECASE)
_KET = re.compile(r"(?<=.)\|([0-3gefh]{1,2})>")  # after a word, as in Counts |0>
_NEXT_LEVEL = {"2": "3", "f": "h", "F": "H"}
_QUBIT = re.compile(r"(?:q[a-z]?|qubit)\d+")
_SEQUENCE = re.compile(r"(?:seed|sequence|seq|s|rep|sample|circuit)?(\d+)")


@dataclass(frozen=True)
class Meaning:
    """`own` says that the name is ours, and no synonym. `unit` is in lower case, and empty if none is stated."""

    role: str
    own: bool
    unit: str = ""


def plain_name(name: str) -> str:
    """Reduce `N_0` to `n0`."""
    return re.sub(r"[\s_'\"\u200b\ufeff-]", "", unicodedata.normalize("NFKC", name)).casefold()


@lru_cache(maxsize=4096)
def split_unit(name: str) -> tuple[str, str]:
    """The plain name, and what follows it in brackets."""
    plain = plain_name(name)
    if match := _BRACKETS.fullmatch(plain) or _VOLTS_AFTER.fullmatch(plain):
        return match[1], match[2]
    return (plain[:-1], "%") if plain.endswith("%") else (plain, "")


@lru_cache(maxsize=4096)
def meaning(name: str) -> Meaning | None:
    """`I (mV)` is `i`, and `P(2)` is `p2`. `length (ns)` is another thing, and has no meaning for us."""
    stem, unit = split_unit(name)
    if stem == "p" and (state := STATE_WORDS.get(unit, unit)) in ("0", "1", "2"):
        return Meaning(f"p{state}", own=False)
    stem = _KET.sub(r"\1", stem.replace("⟩", ">"))
    bare = _DESCRIPTION.sub("", stem)
    role = _OWN.get(stem) or _OTHERS.get(stem) or _OWN.get(bare) or _OTHERS.get(bare)
    if role is None:
        return None
    if role in IQ_ROLES or not unit or unit in _COUNTED:
        return Meaning(role, stem in _OWN and not _VOLTS_AFTER.fullmatch(plain_name(name)), unit)
    return Meaning(role, False, unit) if unit == "%" and role in MEASURED_ROLES else None


@lru_cache(maxsize=4096)
def tagged(name: str) -> tuple[str, str] | None:
    """The role and the tag of a column of a wide table: `q0_n2` is (n2, q0), and `Ig` is (i, g)."""
    if match := re.fullmatch(r"([iq])([012gef])", split_unit(name)[0]):
        return match[1], match[2]
    words = re.findall(r"[^\W_]+", re.sub(r"[(\[].*", "", name))
    for cut in range(1, len(words)):
        for stem, tag in ((words[cut:], words[:cut]), (words[:cut], words[cut:])):
            found, plain = meaning("".join(stem)), plain_name("".join(tag))
            known = is_qubit(plain) or sequence_number(plain) is not None or plain in STATE_WORDS
            if found and found.role not in KEY_ROLES and known:
                return found.role, "".join(tag)
    return None


def state_counts(names: Sequence[str]) -> dict[int, str]:
    """The roles of `Measured 0, Measured 1, Measured 2`, by place. Other numbers than states' tell sequences apart."""
    tags = {
        place: plain_name(own[1]) for place, name in enumerate(names) if (own := tagged(name)) and own[0] == "state"
    }
    states = {place: STATE_WORDS.get(tag, tag) for place, tag in tags.items()}
    if not {"0", "1"} <= set(states.values()) <= {"0", "1", "2", "3"}:
        return {}
    return {place: f"n{state}" for place, state in states.items() if state != "3"}


def star_pattern(name: str) -> re.Pattern[str]:
    before, after = map(re.escape, name.split("*"))
    return re.compile(f"{before}(.+){after}", re.IGNORECASE)


def level_three_names(name: str, role: str, used: Collection[str]) -> list[str]:
    """The plain names that a column for |3> may have beside this one, if it is for |2>: `Ph` beside `Pf`.

    The names of the `used` columns may show that a number is a state's, as `Bin 0` and `Bin 1` do for `Bin 2`.
    """
    if role not in ("n2", "p2"):
        return []
    twins = [name[: mark.start()] + _NEXT_LEVEL[mark[0]] + name[mark.end() :] for mark in re.finditer("[2fF]", name)]
    twins = [twin for twin in twins if (tagged(twin) or ("",))[0] != role]  # q3_n2 is another qubit's
    counted = "2" in name and not name.strip().isdecimal() and all(name.replace("2", k) in used for k in "01")
    known = meaning(name) or tagged(name) or counted
    return [f"{role[0]}3", *(map(plain_name, twins) if known else ())]


def says_corrected(name: str) -> bool:
    """Whether the column is corrected for readout, by its name."""
    return bool(_CORRECTED.search(name)) and not _UNCORRECTED.search(name)


def is_qubit(tag: str) -> bool:
    return _QUBIT.fullmatch(plain_name(tag)) is not None


def sequence_number(tag: str) -> int | None:
    match = _SEQUENCE.fullmatch(plain_name(tag)[:20])
    return int(match[1]) if match else None
