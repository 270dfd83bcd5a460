import io
import logging
import re
from types import SimpleNamespace

import pytest

import leak_control as lc
from checks import SMALL
from leak_control.runner import progress, running_estimate, status_line
from leak_control.runner.progress import Progress


class Terminal(io.StringIO):
    def isatty(self):
        return True

    def frames(self):
        return [frame.rstrip() for frame in self.getvalue().split("\r") if frame.strip()]


@pytest.fixture
def clock(mocker):
    """The wall's, which the test moves."""
    time = SimpleNamespace(now=0.0, strftime=lambda _: "12:00:00 ")
    time.monotonic = lambda: time.now
    mocker.patch.object(progress, "time", time)
    mocker.patch.object(status_line, "time", time)
    return time


def measure(shown, clock, until):
    """Batches of two seconds, as on hardware."""
    while clock.now < until:
        clock.now += 2
        shown.batch_stored(SimpleNamespace(seconds=clock.now), replayed=False)


def test_the_share_never_falls_and_the_time_left_follows_the_end(clock, mocker):
    terminal = mocker.patch("sys.stderr", Terminal())
    shown = Progress("run", shown=True)
    for end, until in ((20, 10), (110, 60), (1000, 1000)):
        shown.end_expected(end, "")
        measure(shown, clock, until)
    shown.close()
    shares = [int(re.search(r"(\d+)%", frame)[1]) for frame in terminal.frames()]
    assert (shares == sorted(shares), shares[-1]) == (True, 99)
    assert re.search(r"50% \[#####     \]  0:10 left", terminal.getvalue())
    assert re.search(r"7[45]% \[#######   \]  0:50 left", terminal.getvalue())


def test_the_share_catches_up_once_the_end_is_known_to_come_before_the_budget(clock, mocker):
    terminal = mocker.patch("sys.stderr", Terminal())
    shown = Progress("run", shown=True, budget=600)
    shown.end_expected(600, "leakage")
    measure(shown, clock, 10)
    shown.end_expected(20, "gate error")
    assert terminal.frames()[-1].startswith("run 50%")
    shown.close()


def test_a_pairs_estimate_is_of_the_layers_with_the_cz_and_says_so(no_figures, mocker):
    terminal = mocker.patch("sys.stderr", Terminal())
    mocker.patch.object(running_estimate.RunningEstimate, "_due", return_value=True)
    mocker.patch("leak_control.report.live.LivePlot")
    results = lc.run("simulated_pair", pairs="q0_q1", sequences=6, seed=1, live=True)
    estimates = re.findall(r"(\S+) leakage (\S+)", terminal.getvalue())
    assert {label for label, _ in estimates} == {"layer+CZ"}
    assert float(estimates[-1][1]) == pytest.approx(results.leakage.value, rel=0.25)


def test_a_long_line_loses_whole_parts_and_a_warning_gets_a_line_of_its_own(clock, mocker):
    terminal = mocker.patch("sys.stderr", Terminal())
    shown = Progress("sweep", shown=True)
    shown.end_expected(100, f"point 1/4, {'a_long_name.' * 8}power 0.125")
    shown.estimated("leakage 1.2e-3 ±5%")
    measure(shown, clock, 10)
    assert terminal.frames()[-1] == "sweep 10%  1:30 left  point 1/4"
    logging.getLogger("leak_control").warning("a batch failed")
    assert terminal.getvalue().endswith(" \r")
    shown.close()


def test_a_log_gets_a_few_plain_lines(clock, capsys):
    shown = Progress("optimize", shown=True, budget=3600)
    shown.end_expected(3600, "searching")
    measure(shown, clock, 3000)
    shown.finishing("writing the report")
    shown.close()
    log = capsys.readouterr().err
    assert not set(log) & {"\r", "\x1b", "#"}
    assert 50 <= len(log.splitlines()) <= 70  # one a minute, and more at first
    assert re.search(r"8[123]%  up to 1[01]:\d\d left  searching\n12:00:00 optimize: writing the report\n$", log)


def test_a_sweep_names_its_points_and_shows_each_estimate_only_at_its_own(no_figures, mocker):
    terminal = mocker.patch("sys.stderr", Terminal())
    mocker.patch.object(running_estimate.RunningEstimate, "_due", return_value=True)
    mocker.patch("leak_control.report.live.LivePlot")  # so that it waits for each fit
    results = lc.sweep(vary={"duration": "6ns,10ns"}, seed=1, live=True, **SMALL | {"progress": True})
    frames = terminal.frames()
    assert max(map(len, frames)) < 80
    assert frames[-1] == "sweep: writing the report"
    for point, fitted in zip(("1/2, duration 6 ns", "2/2, duration 10 ns"), results.dataset["leakage"], strict=True):
        first, *_, last = [frame for frame in frames if point in frame]
        assert "leakage" not in first
        assert float(re.search(r"leakage (\S+)", last)[1]) == pytest.approx(fitted.item(), rel=0.05)


def test_an_estimate_goes_once_most_counts_are_newer_than_it(mocker):
    shown, rates = mocker.Mock(), SimpleNamespace(leakage=lc.Estimate(2e-3, 2e-4, 1.6e-3, 2.4e-3))
    benchmark = mocker.Mock(
        stage="main", index=(), interleave=None, followed="q3", player=SimpleNamespace(qubits=("q3", "q4"), pairs={})
    )
    benchmark.protocol.fit.return_value = rates
    mocker.patch("leak_control.report.live.LivePlot")
    estimate = running_estimate.RunningEstimate(shown, live=True)
    mocker.patch.object(estimate, "_due", side_effect=[False, True, False, False, False])
    for _ in range(5):
        estimate.benchmark_grew(benchmark, dict)
    estimate.close()
    assert [call.args[0] for call in shown.estimated.call_args_list] == ["", *["q3 leakage 2.0e-3 ±10%"] * 3, ""]
