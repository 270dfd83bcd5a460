"""Results as a notebook uses them."""

import json
import pickle
import re

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot

import leak_control as lc
from checks import old_run
from leak_control.report import page
from leak_control.report.thumbnail import thumbnails_of
from leak_control.report.usual import usual_drawings
from synthetic import CONFUSION, Experiment

RATE = lc.Estimate(1.234e-3, 1e-4, 1.05e-3, 1.45e-3)


@pytest.fixture(autouse=True)
def closed_figures():
    yield
    pyplot.close("all")


@pytest.fixture(scope="module")
def interleaved():
    return lc.load(old_run("interleaved") / "result.json")


@pytest.fixture(scope="module")
def groups():
    """Survival that falls by 0.1%, 0.4% and 0.2% a gate."""
    rows = [
        {"qubit": qubit, "length": m, "sequence": k, "shots": 1000, "survived": round(990 * (1 - rate) ** m) + k - 2}
        for qubit, rate in {"q0": 0.001, "q1": 0.004, "q2": 0.002}.items()
        for m in (1, 50, 200, 600)
        for k in range(5)
    ]
    return lc.fit(pd.DataFrame(rows), by="qubit", seepage=False)


def test_an_estimate_is_a_number_where_one_is_asked_for():
    assert (float(RATE), f"{RATE:.2e}", f"{RATE:.1%}") == (1.234e-3, "1.23e-03", "0.1%")
    assert f"{RATE}" == f"{RATE:>40}".lstrip() == "1.23e-3 (95%: 1.05e-3 to 1.45e-3)"


def test_a_frame_has_a_row_for_each_target_in_their_order(groups, interleaved):
    frame = groups.to_dataframe()
    assert frame["qubit"].tolist() == ["q0", "q1", "q2"]
    assert frame["leakage"].tolist() == pytest.approx([0.001, 0.004, 0.002], rel=0.01)
    assert frame["error"].isna().all()
    (row,) = interleaved.to_dataframe().itertuples()
    assert (row.interleaved_leakage_high, row.beta) == (interleaved.interleaved.leakage.high, 0.5)
    header = json.loads((old_run("interleaved") / "journal.jsonl").read_bytes().splitlines()[0])
    assert (interleaved.time, row.time) == (header["started"], pd.Timestamp(header["started"]))


def test_pickled_results_keep_their_numbers_data_and_figures(groups, interleaved):
    for results in (groups, interleaved):
        again = pickle.loads(pickle.dumps(results))
        assert (repr(again), again.dataset.identical(results.dataset)) == (repr(results), True)
    one = pickle.loads(pickle.dumps(groups["q1"]))
    assert one.plot().axes[0].get_title("left") == "qubit q1: leakage"


def test_tab_completion_offers_what_works(groups, interleaved):
    assert {"leakage", "flags", "to_dataframe", "apply"} <= set(dir(interleaved))
    assert "leakage" not in dir(groups)
    assert groups._ipython_key_completions_() == ["q0", "q1", "q2"]


def test_several_targets_share_a_users_axes(groups):
    figure, axes = pyplot.subplots()
    assert groups["q1"].plot(ax=axes) is groups.plot(qubit="q0", ax=axes) is figure
    curves = [line for line in axes.lines if "leakage" in line.get_label()]
    assert [line.get_ydata()[-1] for line in curves] == pytest.approx(1 - 0.99 * np.array([0.996, 0.999]) ** 600, 0.01)
    assert curves[0].get_color() != curves[1].get_color()
    assert axes.get_ylim()[1] > 0.91
    assert (pyplot.get_fignums(), figure.axes) == ([figure.number], [axes])
    for wrong in ("axes", [], [axes] * 2):
        with pytest.raises(lc.InputError, match="ax "):
            groups.plot(ax=wrong)


def test_an_interleaved_figure_says_what_each_rate_is_per(interleaved):
    for result in (interleaved, interleaved.interleaved):
        reference, both, gate = (text.get_text() for text in result.plot().axes[0].get_legend().get_texts())
        assert reference == f"reference, per Clifford:\nleakage {interleaved.leakage}"
        assert "per Clifford and X90 together" in both
        assert gate.endswith(f"per X90:\nleakage {interleaved.interleaved.leakage}")


def test_a_wild_sequence_does_not_flatten_the_decay():
    counts = Experiment(leakage=2e-5, sequences=40).draw(np.random.default_rng(0))
    table = counts.counts.copy()
    table[-1] = [5, 5, 90]
    axes = (
        lc.fit(lengths=counts.length, counts=table, targets=counts.target, calibration=1000 * CONFUSION).plot().axes[0]
    )
    highest_bar = max(bar[:, 1].max() for bar in axes.containers[0][2][0].get_segments())
    assert highest_bar < axes.get_ylim()[1] < 1.5 * highest_bar < 0.1
    assert axes.get_ylabel() == "leaked population"


def test_many_targets_print_as_a_table_with_each_warning_once():
    def result(name, value, low, *flags):
        rate = lc.Estimate(value, value / 10, low, 1.2 * value)
        return lc.Result(qubit=name, unit="Clifford", leakage=rate, seepage=rate, error=rate, flags=flags)

    failed = lc.Result(qubit="q3", flags=("fit failed: no shot survived",))
    chip = [
        result("q0", 1e-4, 0, "drift: wait."),
        result("q1", 2e-3, 1e-3, "drift: wait."),
        result("q2", 5e-4, 4e-4),
        failed,
    ]
    lines = repr(lc.Results(chip, dict)).splitlines()
    assert [line.split()[:2] for line in lines[2:6]] == [
        ["q3", "!"],
        ["q1", "2.00e-3"],
        ["q2", "5.00e-4"],
        ["q0", "<1.20e-4"],
    ]
    assert lines[6:8] == ["  ! fit failed (q3): no shot survived", "  ! drift (q1, q0): wait."]
    assert max(map(len, lines)) <= 80
    pair = lc.Result(qubit="q0_q1", unit="CZ", leakage=RATE)
    assert re.search(r"q0_q1 +CZ +1.23e-3", repr(lc.Results([*chip, pair], dict)))


def test_a_chips_page_leads_with_links_to_each_target_and_draws_the_worst(groups, tmp_path, mocker):
    mocker.patch.multiple(page, _SMALL_CHIP=2, _FEW=1)
    page.write_page(tmp_path, None, list(groups), usual_drawings)
    text = (tmp_path / "report.html").read_text(encoding="utf-8")
    links = re.findall(r'href="#(target-\d)">qubit (q\d)', text)
    assert [name for _, name in links] == ["q1", "q2", "q0"]
    assert re.findall(r'(?s)id="(target-\d)".*?qubit (q\d): leakage per', text) == links
    assert text.index("</table>") < text.index('alt="all: overview"') < text.index('id="target-1"')
    assert sorted(path.name for path in tmp_path.glob("figures/*.png")) == ["all-overview.png", "qubit_q1-decay.png"]
    assert text.count("<polyline") == 2
    axes = groups.plot("overview").axes[0]
    assert axes.containers[0][0].get_ydata() == pytest.approx([0.004, 0.002, 0.001], rel=0.01)


def test_a_large_chip_draws_its_worst_target_and_then_one_with_a_warning():
    chip = [lc.Result(qubit=f"q{k}", flags=("misfit: look at the residuals.",) if k == 7 else ()) for k in range(9)]
    assert [own.qubit for own in page._worth_drawing(chip)] == ["q0", "q7"]
    assert page._worth_drawing(chip[:8]) == chip[:8]


def test_a_thumbnails_ticks_are_where_its_points_put_them(interleaved):
    leaked, returned = thumbnails_of(interleaved[0])
    for small, curve in zip((leaked, returned), interleaved[0]._rates.curves(), strict=True):
        x, y = np.array(small.traces[0].means).T[:2]
        places, labels = np.array(small.shares, dtype=float).T
        assert np.polyval(np.polyfit(places, labels, 1), y) == pytest.approx(curve.means, abs=2e-3)
        places, labels = np.array(small.lengths, dtype=float).T
        assert 10 ** np.polyval(np.polyfit(places, np.log10(labels), 1), x) == pytest.approx(curve.lengths, rel=0.01)


def test_a_target_that_never_leaks_has_a_thumbnail_too():
    results = lc.fit(lengths=[0, 10, 20] * 3, counts=[[100, 0]] * 9)
    (small,) = thumbnails_of(results[0])
    assert np.isfinite(small.traces[0].means).all()
    assert [label for _, label in small.lengths] == ["0", "5", "10", "15", "20"]


def test_a_name_is_in_the_results_that_have_it(groups):
    assert ["q1" in groups, groups[0] in groups, "q7" in groups] == [True, True, False]


def test_an_interleaved_result_names_its_part_and_counts_both_benchmarks(interleaved):
    assert repr(interleaved.interleaved).startswith("q0, interleaved: leakage per X90")
    assert f"{int(interleaved.dataset['counts'].sum()):,} shots fitted" in repr(interleaved)


def test_a_label_that_the_user_replaces_can_hold_a_formula(interleaved):
    figure = interleaved.plot()
    label = figure.axes[0].set_ylabel("$P_{\\mathrm{leak}}$")
    assert label.get_window_extent().height < 0.4 * figure.dpi  # as plain text it is over an inch long


def test_curves_of_other_lengths_all_stay_inside_a_users_axes(groups, interleaved):
    axes = pyplot.subplots()[1]
    for results in (interleaved, groups, lc.load(old_run("run"))):
        results.plot(ax=axes)
        lengths = np.concatenate([line.get_xdata() for line in axes.lines]).astype(float)
        assert axes.get_xlim()[0] < lengths.min() < lengths.max() < axes.get_xlim()[1]


def test_only_the_papers_protocols_print_its_survival(interleaved):
    assert "s_coh" not in repr(interleaved)
    assert interleaved.as_dict()["survival"]["value"] == pytest.approx(2 - interleaved.total.value)
    assert "s_coh" in repr(lc.load(old_run("subspace")))
    assert "s_inc" in repr(lc.load(old_run("loss")))
