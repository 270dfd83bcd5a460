"""Starts, shapes and stations that are not the usual ones."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import leak_control as lc
from harness import in_memory
from leak_control.experiments.cz_calibrate.design import designed
from leak_control.experiments.cz_calibrate.knobs import usual_knobs
from leak_control.experiments.cz_optimize.analysis import OptimizedCzResult
from leak_control.experiments.cz_optimize.verdict import Measured, objection
from leak_control.instruments.rewriting import apply_to
from leak_control.instruments.station_file import read_station
from leak_control.instruments.updating import update
from leak_control.pulses.flux_shapes import cz_flux
from leak_control.pulses.pair_model import PairModel
from leak_control.pulses.predistortion import Sampling
from pair_devices import GAIN, RATE, chip, coupler_cz, reference_cz


def about(value):
    return lc.Estimate(value, 0.05 * value, 0.9 * value, 1.1 * value)


def believing(**values):
    return reference_cz("clean", "square").updated(coupling=11e6, flux_gain=GAIN, **values)


@pytest.mark.parametrize(
    ("start", "code"),
    [
        (Measured(about(1e-4), about(0.02), scrambled=True), None),  # no CZ at all, whatever the difference reads
        (Measured(about(1e-4), about(0.05)), None),  # a poor CZ that happens to leak less
        (Measured(about(2e-4), about(4e-3)), None),  # its virtual Zs have drifted
        (Measured(about(2e-5), about(3e-3)), "no gain"),  # ten times the leakage for a third less error
        (Measured(about(2e-4), about(2e-3)), "no gain"),
        (Measured(about(9e-4), None), "no gain"),
        (Measured(about(9e-4), about(1e-3)), "gate got worse"),
    ],
)
def test_the_new_cz_is_kept_only_if_it_is_the_better_gate(start, code):
    flag = objection(start, Measured(about(2e-4), about(2e-3)))
    assert (flag and flag.code) == code


def test_a_cz_that_won_by_its_error_claims_no_less_leakage():
    found = OptimizedCzResult(unit="CZ", leakage=about(2e-4), start=lc.Result(leakage=about(1e-4)), improved=True)
    assert "with less gate error than at the start" in repr(found)


def test_optimize_replaces_a_cz_without_virtual_zs_within_a_tight_budget():
    vary, settings = dict.fromkeys(("amplitude", "inner", "outer")), {"high_phase": 0, "low_phase": 0}
    found = in_memory("optimize", "simulated_pair", 0, "q0_q1", vary=vary, settings=settings, budget=75)[0]
    assert found.improved
    assert found.truth["error"] < 3e-3 < 0.5 < found.start.truth["error"]
    assert found.instrument_seconds <= 75


def test_the_design_puts_the_slot_on_the_controllers_grid():
    pulses = replace(believing(duration=45.3e-9), sampling=Sampling(RATE, grid=16))
    pair = designed(pulses, PairModel.believed(pulses), outer=False, max_flux=1.0)
    assert cz_flux(pair, RATE, grid=16).shape == (1, 96)


def test_the_design_lets_a_slow_line_settle_before_the_next_drive():
    pulses = believing(duration=20e-9, rise_time=1.5e-9)
    model = PairModel.believed(pulses)
    (flux,) = cz_flux(designed(pulses, model, outer=False, max_flux=1.0), RATE)
    assert model.distortion.delivered(np.append(flux, 0), RATE)[-1] < 0.01 * flux.max()


def test_a_flat_top_in_frequency_goes_to_the_side_on_which_the_qubit_idles():
    pulses = believing(shape="frequency_flat_top", edge=2e-9, flux_offset=-1e-4)
    pair = designed(pulses, PairModel.believed(pulses), outer=False, max_flux=1.0)
    truth = chip(faults={"flux_offset": -1e-4}).true_cz(replace(pulses, pair=pair), alone=True)
    assert truth.conditional_phase == pytest.approx(np.pi, abs=0.1)
    assert truth.leakage < 3e-4


def test_a_line_that_the_cz_leaves_at_rest_is_not_tuned():
    knobs = usual_knobs(coupler_cz().pair.updated(amplitude=0.0), RATE, max_flux=1.0)
    assert [knob.name for knob in knobs] == ["coupler_amplitude", "length"]


def test_a_pulse_just_under_the_flux_limit_is_tuned_from_where_it_is():
    pair = believing(tail=0.015).pair
    assert usual_knobs(pair, RATE, max_flux=0.43)[0].high >= pair.get("amplitude")


def test_a_pair_that_the_file_lacks_is_added_whole():
    file, stated = Path("lab.station.yaml"), read_station("simulated_pair").text
    file.write_text(stated[: stated.index("  q0_q1:\n    type")], encoding="utf-8")
    own = lc.Pair("own", "q0", "q1", flux_lines=["q1"], samples=[0.5, 1, 0.5], low_amplitude=0.2).settings()
    apply_to(file, {"q0_q1": own.as_dict()}, {}, {"q0_q1": own.members()})
    assert lc.load_station(file).q0_q1.settings() == own


def test_a_scaled_edge_can_go_back_to_unset():
    file, scaled = Path("lab.station.yaml"), "    parameters:\n      inner: {scale: 0.01, initial_value: 80}\n"
    file.write_text(read_station("simulated_pair").text + scaled, encoding="utf-8")
    station = lc.load_station(file)
    assert station.q0_q1.settings().inner == pytest.approx(0.8)
    update(station, {"q0_q1": {"inner": None}}, {})
    assert station.q0_q1.settings().inner is None
    apply_to(file, {"q0_q1": {"inner": None}}, {})
    assert lc.load_station(file).q0_q1.settings().inner is None
