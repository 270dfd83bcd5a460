"""Tables as a newcomer saves them. Each is read as it is, or after typing just what its refusal advises."""

import json
import re
import shlex

import numpy as np
import openpyxl
import pandas as pd
import pytest

import leak_control as lc
from leak_control.cli import main
from leak_control.commands.table_arguments import calibration_source, table_options
from leak_control.errors import InputError
from leak_control.tables import TableOptions, parse_columns, read_benchmarks, read_readouts, read_table

STATES = ["n0", "n1", "n2"]
MATRIX = np.array([[2925, 50, 25], [127, 2817, 56], [71, 181, 2748]])
NUMBERED = "length=0,sequence=1,n0=2,n1=3,n2=4"


def read(source, columns="", calibration=None, own="", **options):
    named = [parse_columns(text) if text else {} for text in (columns, own)]
    options = TableOptions(named[0], calibration_columns=named[1], **options)
    (benchmark,) = read_benchmarks(source, options, calibration=calibration)
    return benchmark


def refusal(*arguments, **options):
    with pytest.raises(InputError) as caught:
        read(*arguments, **options)
    return str(caught.value)


def advised(message, flag="--columns"):
    """What a shell would make of the first advice."""
    return shlex.split(re.search(rf" {flag} ('[^']*'|[^\s;]+)", message)[1])[0]


def calibration(names=STATES, key="prepared"):
    return pd.DataFrame(MATRIX, columns=names).assign(**{key: ["|0>", "|1>", "|2>"]})


def wide(experiment, name):
    shares = pd.DataFrame(experiment.counts[..., 2] / 50, columns=[name.format(k + 1) for k in range(4)])
    return pd.concat([pd.DataFrame({"Gates": experiment.lengths}), shares], axis=1)


def has_leaked_counts(benchmark, experiment):
    data = benchmark.data
    return np.array_equal(data.counts[np.lexsort((data.sequence, data.length)), -1], experiment.counts[..., 2].ravel())


@pytest.mark.parametrize("star", ["leaked=seed*", "p2=seed*", "leaked=*"])
def test_a_star_for_the_benchmark_leaves_its_calibration_alone(experiment, saved, star):
    table = saved(calibration().assign(seed1=7), "c.csv")
    found = read(saved(wide(experiment, "seed{}")), star, table, shots=50)
    assert has_leaked_counts(found, experiment)
    assert np.array_equal(found.data.calibrations[0].counts, MATRIX)


@pytest.mark.parametrize(
    ("star", "cause"),
    [("leaked=draw*", "draw*, which matches no column"), ("n0=n0*", "matches no column"), ("i=n*", "no column q")],
)
def test_a_star_that_makes_no_table_is_refused(experiment, saved, star, cause):
    assert cause in refusal(saved(experiment.frame().rename(columns={"n1": "nx", "n2": "ny"})), star)


@pytest.mark.parametrize("name", ["Measured {}", "Counts |{}>", "Counts |{}⟩", "|{}>", "State {}", "outcome_{}"])
def test_columns_that_are_named_for_states_hold_their_counts(experiment, saved, name):
    names = [name.format(state) for state in range(3)]
    frame = experiment.frame().rename(columns=dict(zip(STATES, names, strict=True)))
    found = read(saved(frame), calibration=saved(calibration(names, "Prepared state"), "c.csv"))
    assert experiment.matches(found)
    assert np.array_equal(found.data.calibrations[0].counts, MATRIX)
    assert "would be lost" in refusal(saved(frame.assign(**{name.format(3): 1})))
    assert "no column n2" in refusal(saved(frame.drop(columns=names[2])))


@pytest.mark.parametrize(("first", "columns"), [(1, ""), (0, "state=State *")])
def test_states_of_numbered_sequences_are_still_shots(experiment, saved, first, columns):
    shots = pd.DataFrame(experiment.states.transpose(0, 2, 1).reshape(-1, 4), columns=range(first, first + 4))
    frame = shots.add_prefix("State ").assign(length=np.repeat(experiment.lengths, 50))
    assert experiment.matches(read(saved(frame), columns))


def test_a_refusal_says_which_columns_were_taken_for_groups(experiment, saved):
    shots = experiment.shots()
    frame = pd.DataFrame({"depth": shots.length, "I1": shots.i, "Q1": shots.q, "I2": shots.i, "Q2": shots.q})
    assert "I1, Q1, I2, Q2 were taken for the i, q of each group (1, 2)" in refusal(saved(frame))


def test_a_calibration_has_names_of_its_own(experiment, saved):
    frame = experiment.frame().rename(columns={"n0": "a", "n1": "b", "n2": "c"})
    table, theirs = saved(frame), "n0=a,n1=b,n2=c"
    numbered = saved(calibration(["Bin 0", "Bin 1", "Bin 2"]), "c.csv")
    own = advised(refusal(table, theirs, numbered), "--calibration-columns")
    crossed = saved(calibration(["c", "a", "b"]), "d.csv")
    for found in (read(table, theirs, numbered, own), read(table, theirs, crossed, "n0=c,n1=a,n2=b")):
        assert experiment.matches(found)
        assert np.array_equal(found.data.calibrations[0].counts, MATRIX)
    assert "--calibration-columns" in refusal(saved(experiment.frame(), "b.csv"), own, numbered)
    assert "--calibration-columns" in refusal(table, f"{theirs},{own}", numbered)
    assert "--calibration-columns names typo" in refusal(table, theirs, saved(calibration(), "e.csv"), "n0=typo")


def test_readout_asks_for_the_prepared_state_and_not_for_a_length(saved):
    path = saved(calibration(key="Input"))
    with pytest.raises(InputError, match="Name yours with --columns prepared=NAME"):
        lc.train_readout(path)
    assert lc.train_readout(path, columns="prepared=Input")["fidelity"] == pytest.approx(np.trace(MATRIX) / 9000)


def test_the_calibrations_names_reach_arrays_and_the_command_line(experiment, saved, capsys):
    frame, table = experiment.frame(), saved(calibration(["a", "b", "c"]), "c.csv")
    arrays = {"lengths": frame.length, "counts": frame[STATES]}
    expected = lc.fit(**arrays, calibration=MATRIX).leakage.value
    assert lc.fit(**arrays, calibration=table, calibration_columns="n0=a,n1=b,n2=c").leakage.value == expected
    own = ["--calibration-columns", "n0=a", "--calibration-columns", "n1=b,n2=c"]
    assert main(["fit", str(saved(frame)), "--calibration", str(table), *own, "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["leakage"]["value"] == pytest.approx(expected)
    for unnamed in (None, MATRIX):
        with pytest.raises(InputError, match="--calibration-columns"):
            lc.fit(frame, calibration=unnamed, calibration_columns="n0=a")


@pytest.mark.parametrize("name", ["Trial {}", "Run {} (share)", "{}"])
def test_the_advised_star_reads_a_sheet_under_a_title(experiment, tmp_path, name):
    frame, book = wide(experiment, name).assign(Average=0.3, **{"Std dev": 0.1}), openpyxl.Workbook()
    for row in (["Leakage lab, 21 Dec"], [], list(frame), *frame.to_numpy().tolist()):
        book.active.append(row)
    book.save(tmp_path / "a.xlsx")
    message = refusal(tmp_path / "a.xlsx")
    assert "row 3: " in message
    assert "found are Gates, " in message
    assert has_leaked_counts(read(tmp_path / "a.xlsx", advised(message), shots=50), experiment)


@pytest.mark.parametrize(
    "form", [{"fmt": "%d"}, {}, {"delimiter": ",", "fmt": "%d"}, {"delimiter": "\t", "header": "Monday, 2 of 3"}]
)
@pytest.mark.parametrize("smallest_in_bulk", [0, 2**20])
def test_a_file_with_no_header_is_read_by_number(experiment, saved, tmp_path, monkeypatch, form, smallest_in_bulk):
    monkeypatch.setattr("leak_control.tables.formats.bulk.SMALLEST_BYTES", smallest_in_bulk)
    np.savetxt(tmp_path / "a.txt", experiment.frame(), **form)
    if "header" not in form:
        assert advised(refusal(tmp_path / "a.txt")) == NUMBERED
    found = read(tmp_path / "a.txt", NUMBERED, saved(calibration(["Measured 0", "Measured 1", "Measured 2"]), "c.csv"))
    assert experiment.matches(found)
    assert found.notes == ()


def test_a_calibration_with_no_header_has_its_own_numbers(experiment, tmp_path):
    np.savetxt(tmp_path / "a.txt", experiment.frame())
    np.savetxt(tmp_path / "c.txt", np.column_stack([range(3), MATRIX]), fmt="%d")
    files = (tmp_path / "a.txt", NUMBERED, tmp_path / "c.txt")
    found = read(*files, advised(refusal(*files), "--calibration-columns"))
    assert np.array_equal(found.data.calibrations[0].counts, MATRIX)


def test_no_row_of_data_is_silently_lost_as_a_header(experiment, saved, tmp_path):
    path = tmp_path / "a.txt"
    path.write_text("2 1 0\n9 0 5\n9 1 4\n", encoding="utf-8")
    options = TableOptions(parse_columns("length=0,sequence=1,leaked=2"), shots=10)
    assert read_table(path, options).columns["length"].tolist() == [2, 9, 9]
    path.write_text("x nan nan\n2 1 0\n9 0 5\n", encoding="utf-8")
    with pytest.raises(InputError):
        read_table(path, options)
    numbered = read(saved(experiment.frame().set_axis(range(5), axis=1)), NUMBERED)
    assert experiment.matches(numbered)
    assert "row 1 was taken for the header" in numbered.notes[0]
    np.savetxt(path, experiment.frame().assign(day=7)[["day", "length", *STATES]], fmt="%d")
    assert "counted from 0" in read(path, "length=1,n0=2,n1=3,n2=4").notes[0]


def test_means_lack_only_their_length_and_get_each_warning_once(experiment, tmp_path):
    shares = experiment.counts[..., 2] / 50
    path = tmp_path / "a.txt"
    np.savetxt(path, np.column_stack([experiment.lengths, shares.mean(1), shares.std(1)]), header="N P2 P2_err")
    assert "has no column length. Name yours with --columns length=NAME. " in refusal(path)
    result = lc.fit(path, columns="length=N")
    flags = {flag.code: flag for flag in result.flags}
    assert flags["table note"].advice == "the fit takes no error bars, so it does not use P2_err."
    assert "noise from scatter" in flags
    assert "one sequence a length" not in flags
    assert "survival" not in repr(result)


def test_only_a_column_of_survivors_is_explained(experiment, saved):
    frame = experiment.frame()
    keys = frame[["length", "sequence"]].assign(shots=50)
    assert "not shots that returned" in repr(lc.fit(saved(keys.assign(survived=50 - frame.n2))))
    assert "not shots that returned" not in repr(lc.fit(saved(keys.assign(leaked=frame.n2))))


def test_advice_is_quoted_for_a_shell(draw, saved):
    path = saved(pd.concat(draw(k).shots().assign(**{"Drive mode (a|b)": "ab"[k]}) for k in range(2)))
    message = refusal(path)
    assert advised(message, "--by") == "Drive mode (a|b)"
    assert advised(message) == "ignore=Drive mode (a|b)"


def test_probabilities_are_to_be_multiplied_by_the_shots(experiment, saved, tmp_path):
    shares = MATRIX / 3000
    np.savetxt(tmp_path / "c.txt", shares)
    for given in (shares, tmp_path / "c.txt", saved(calibration().assign(**dict(zip(STATES, shares.T, strict=True))))):
        with pytest.raises(InputError, match=r"Multiply .* by the shots"):
            lc.fit(experiment.frame(), calibration=given)
    np.savetxt(tmp_path / "c.txt", np.c_[range(3), np.rint(shares * 3000)], header="prepared n0 n1 n2")
    assert np.array_equal(read_readouts(tmp_path / "c.txt")[0].calibration.counts, MATRIX)


def test_an_unfilled_table_is_to_be_filled_in(experiment, saved):
    assert "every cell under n0, n1, n2 is empty" in refusal(saved(experiment.frame().assign(n0="", n1="", n2="")))


def test_a_stored_fit_says_where_it_is_and_what_to_open(experiment, saved, tmp_path, capsys):
    assert main(["fit", str(saved(experiment.frame())), "--out", str(tmp_path / "out")]) == 0
    assert f"Stored in {tmp_path / 'out'}\nOpen its report.html" in capsys.readouterr().out


@pytest.mark.parametrize(("wrong", "meant"), [("gate_error", "error"), ("leakge", "leakage")])
def test_a_wrong_field_names_the_right_one(experiment, wrong, meant):
    results = lc.fit(experiment.frame())
    for owner in (results, results[0]):
        with pytest.raises(AttributeError, match=rf"did you mean \.{meant}\?"):
            getattr(owner, wrong)


def renamed(experiment, names):
    return experiment.frame().rename(columns=dict(zip(STATES, names, strict=True)))


def test_a_mistyped_name_is_pointed_out_and_not_asked_for_again(experiment, saved):
    table, theirs = saved(renamed(experiment, "abc")), "n0=a,n1=b,n2=c"
    assert "--columns names x, which matches no column" in refusal(table, "prepared=Input,n0=a,n1=b,n2=x")
    message = refusal(table, theirs, saved(calibration(["u", "v", "w"]), "c.csv"), "n0=u,n1=v,n2=x")
    assert "--calibration-columns names x, which matches no column" in message


def test_advice_works_for_names_with_commas(experiment, saved):
    table = saved(renamed(experiment, [f"Bin {state}, raw" for state in range(3)]))
    assert experiment.matches(read(table, advised(refusal(table))))
    table = saved(pd.concat(experiment.frame().assign(**{"T, mK": value}) for value in (10, 20)), "b.csv")
    results = lc.fit(table, by=advised(refusal(table), "--by"))
    assert [result.group for result in results] == [{"T, mK": "10"}, {"T, mK": "20"}]


def test_numbered_columns_are_no_sequences_if_a_column_numbers_those(experiment, saved):
    message = refusal(saved(renamed(experiment, ["Bin1", "Bin2", "Bin3"])))
    assert "*" not in message
    assert advised(message) == "n0=NAME,n1=NAME,n2=NAME"
    assert "--columns i=NAME,q=NAME" in refusal(saved(experiment.shots().rename(columns={"i": "ch1", "q": "ch2"})))


def test_a_pairs_tables_are_read_with_the_advised_names(experiment, saved):
    counts = {f"c{high}{low}": experiment.frame()[f"n{high}"] + low for high in range(3) for low in range(3)}
    table = saved(experiment.frame().drop(columns=STATES).assign(**counts))
    columns = advised(refusal(table))
    assert read_table(table, TableOptions(parse_columns(columns))).columns["n12"].tolist() == counts["c12"].tolist()
    options = table_options(f"{columns},prepared=Input", None)
    joint = calibration_source([saved(calibration(key="Input"), "c.csv")] * 2, (0.0, 0.01), options)
    assert joint.confusion == pytest.approx(np.kron(MATRIX, MATRIX) / 3000**2, abs=1e-3)


def test_a_fourth_state_is_not_lost_beside_columns_that_were_named(experiment, saved):
    table, theirs = saved(renamed(experiment, ["Bin0", "Bin1", "Bin2"]).assign(Bin3=2)), "n0=Bin0,n1=Bin1,n2=Bin2"
    assert "the shots in Bin3 would be lost" in refusal(table, theirs)
    assert experiment.matches(read(table, f"{theirs},ignore=Bin3"))


def test_a_column_that_is_absent_is_to_be_added_and_not_named(experiment, saved, tmp_path):
    assert "read out |2> too" in refusal(saved(experiment.frame().drop(columns="n2")))
    np.save(tmp_path / "c.npy", MATRIX)
    pd.DataFrame(MATRIX, columns=STATES).to_csv(tmp_path / "c.csv")
    for name in ("c.npy", "c.csv"):
        assert "no column prepared. Add it" in refusal(saved(experiment.frame()), calibration=tmp_path / name)


def test_the_return_to_the_target_is_not_invited_as_survived(experiment, saved):
    frame = experiment.frame().rename(columns={"n0": "survival"}).drop(columns=["n1", "n2"]).assign(shots=50)
    assert "not those that returned to the target" in refusal(saved(frame))


def test_a_column_with_a_plus_in_its_name_can_be_ignored_without_its_parts(experiment, saved):
    frame = experiment.frame()
    table = saved(frame.assign(**{"zone+n0": frame.sequence // 2}))
    columns = advised(refusal(table))
    assert columns == r"ignore=zone\+n0"
    assert experiment.matches(read(table, columns))
    assert TableOptions(parse_columns(r"ignore=Ca\++day,ignore=\+x")).ignored == ["ca+", "day", "+x"]


@pytest.mark.parametrize("order", [["0", "1", "2", "3", "N"], ["N", "0", "1", "2", "3"]])
def test_numbered_columns_beside_an_unknown_length_get_advice_that_works(experiment, saved, order):
    table = saved(wide(experiment, "{}").set_axis(["N", "0", "1", "2", "3"], axis=1)[order])
    columns = advised(refusal(table))
    assert columns == "length=NAME,leaked=*"
    assert has_leaked_counts(read(table, columns.replace("NAME", "N"), shots=50), experiment)


def test_a_calibration_ignores_its_own_columns_and_those_of_the_benchmark(experiment, saved):
    table, points = saved(experiment.frame()), saved(calibration().assign(n3=1, i=0.1, q=0.2), "c.csv")
    for columns, own in (("ignore=n3", "ignore=i+q"), ("ignore=i+q", "ignore=n3")):
        assert refusal(table, columns, points)
        assert np.array_equal(read(table, columns, points, own).data.calibrations[0].counts, MATRIX)
