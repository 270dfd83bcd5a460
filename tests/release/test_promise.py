"""A program written against a release keeps working. The JSON files beside this one never change."""

import ast
import json
import re
from functools import cache
from pathlib import Path

import pytest

import leak_control as lc
from checks import SMALL
from release.surface import surface

RELEASES = {path.stem: json.loads(path.read_text(encoding="utf-8")) for path in Path(__file__).parent.glob("*.json")}
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")
FLAGS = """leakage unresolved, seepage unresolved, lengths too short, lengths too long, misfit, gate error unreliable,
drift, correlated sequences, one sequence a length, uncalibrated readout, one target, misread |1>, impure calibration,
baseline off the calibration, not a gate, fit failed, sequences left out, below the reference, population is lost,
length 0 left out, sign not cancelled, incomplete, precision not reached, not measured again, points skipped,
best at the edge, poor gate, no gain, gate got worse, inverted Q, not calibrated, high plateau, not converged,
readout calibration failed, off the clouds, short reset, mapped readout, higher levels, missing unit, journal damaged,
noise from scatter, table note, two qubits, gate-dependent noise, above the floor, calibration failed,
leaky single-qubit gates, coupler unseen, no gate error"""

present = cache(surface)


@pytest.fixture(params=RELEASES)
def released(request):
    return RELEASES[request.param]


def breaks(old, new):
    """The arguments by which a call that suited the signature `old` would fail, or mean something else, with `new`."""
    old_names = [argument[0] for argument in old]
    moved = [a[0] for k, a in enumerate(old) if a[1] in POSITIONAL and new[k : k + 1] != [a]]
    changed = [a[0] for a in old if a[1] not in POSITIONAL and a not in new]
    required = [a[0] for a in new if len(a) == 2 and not a[1].startswith("VAR") and a[0] not in old_names]
    return moved + changed + required


def test_the_comparison_sees_each_kind_of_break():
    a, b, k = ["a", "POSITIONAL_OR_KEYWORD"], ["b", "POSITIONAL_OR_KEYWORD", "1"], ["k", "KEYWORD_ONLY", "2"]
    assert breaks([a, b, k], [a, b, ["new", "KEYWORD_ONLY", "0"], k]) == []
    assert breaks([a, b], [b, a]) == ["a", "b"]
    assert breaks([a, k], [a]) == breaks([a, k], [a, ["k", "KEYWORD_ONLY", "3"]]) == ["k"]
    assert breaks([a], [a, ["new", "KEYWORD_ONLY"]]) == ["new"]


@pytest.mark.parametrize("part", ["functions", "drivers"])
def test_functions_and_drivers_take_what_they_took(released, part):
    assert {name: found for name, old in released[part].items() if (found := breaks(old, present()[part][name]))} == {}


def test_classes_keep_their_members_and_bases(released):
    for name, members in released["classes"].items():
        now = present()["classes"][name]
        assert set(members) <= set(now), name
        assert {member: found for member, old in members.items() if old and (found := breaks(old, now[member]))} == {}
        assert set(released["bases"][name]) <= set(present()["bases"][name])


def test_commands_keep_their_options(released):
    for name, options in released["commands"].items():
        now = present()["commands"][name]
        assert {flag: now.get(flag) for flag in options} == options
        assert [flag for flag in now if flag not in options and now[flag]["required"]] == []


def test_no_name_or_key_is_gone(released):
    lists = {part: names for part, names in released.items() if isinstance(names, list)}
    assert {part: gone for part, names in lists.items() if (gone := set(names) - set(present()[part]))} == {}


def test_every_flag_can_still_be_raised():
    sources = (path.read_text(encoding="utf-8") for path in Path(lc.__file__).parent.rglob("*.py"))
    constants = [node.value for text in sources for node in ast.walk(ast.parse(text)) if isinstance(node, ast.Constant)]
    codes = {text.partition(":")[0] for text in constants if isinstance(text, str)}
    assert set(re.split(r",\s", FLAGS)) - codes == set()


def test_every_keyword_of_a_measuring_command_and_every_key_of_its_result(no_figures):
    keywords = {"qubits": "q0", "settings": {"beta": 0.6}, "seed": 1, "out": "run", "database": "lab.db"}
    results = lc.run(simulate=True, keep_iq=True, live=False, **keywords, **SMALL)
    assert (results.folder.name, results.database.name, results.run_ids) == ("run", "lab.db", (1,))
    stored = Path(__file__).parents[1] / "store" / "runs" / "v1" / "run" / "result.json"
    for key, old in json.loads(stored.read_text(encoding="utf-8")).items():
        assert type(results.as_dict()[key]) is type(old), key
        if isinstance(old, dict):
            assert set(old) <= set(results.as_dict()[key])
    assert all(isinstance(getattr(results, key), dict) for key in ("parameters", "waveform", "readout", "truth"))


def test_the_leakage_parameter_keeps_its_companions():
    leakage = lc.LeakageParameter(lc.load_station(), lengths=SMALL["lengths"], sequences=8, seed=1)
    assert leakage() == leakage.result.leakage.value
    assert leakage.low() < leakage.high() < leakage.low() + 10 * leakage.stderr()
