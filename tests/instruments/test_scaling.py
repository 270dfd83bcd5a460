from pathlib import Path

import pytest
from qcodes.parameters import ManualParameter
from qcodes.station import Station

import leak_control as lc
from checks import SMALL, own_station
from leak_control.instruments.rewriting import apply_to, rewritten
from leak_control.instruments.rig import open_rig
from leak_control.instruments.scaling import from_raw, to_raw, underlying

MILLI = "amplitude: {scale: 0.001, unit: mFS, initial_value: 250}"
FROM_5_GHZ = "frequency: {scale: 1.0e+6, offset: 5.0e+9, unit: MHz, initial_value: -2}"
DAC = (
    "  dac: {type: qcodes.instrument_drivers.mock_instruments.DummyInstrument, init: {gates: [bias]}, parameters: %s}\n"
)


def station_file(*parameters, added="", more=""):
    path = Path("lab.station.yaml").absolute()
    path.write_text(
        "instruments:\n"
        "  simulator: {type: leak_drivers.simulated.SimulatedController}\n"
        "  q0:\n"
        "    type: leak_control.Qubit\n"
        "    init: {amplitude: 0.2, pi_amplitude: 0.1001, pi12_amplitude: 0.0707}\n"
        f"    parameters: {{{', '.join(parameters)}}}\n"
        f"    add_parameters: {{{added}}}\n{more}",
        encoding="utf-8",
    )
    return path


def loaded_by_qcodes(path):
    station = Station(config_file=str(path), default=False, use_monitor=False)
    for name in ("simulator", "q0"):
        station.load_instrument(name)
    return station


either_loader = pytest.mark.parametrize("load", [lc.load_station, loaded_by_qcodes])


def settings_of(station):
    with open_rig(station) as rig:
        return rig.player.settings()["q0"]


@either_loader
def test_the_pulse_has_the_raw_values_and_the_user_sees_the_scaled_ones(load):
    q0 = load(station_file(MILLI, FROM_5_GHZ, "duration: {scale: 1.0e-9, unit: ns}")).q0
    assert (q0.settings().amplitude, q0.settings().frequency, q0.settings().duration) == (0.25, 4.998e9, 8e-9)
    assert (q0.amplitude(), q0.frequency(), q0.duration(), q0.amplitude.unit) == (250, -2, 8, "mFS")


def test_a_scaled_station_measures_the_same_as_a_plain_one(no_figures):
    plain = lc.run(station_file(), settings={"amplitude": 0.254, "frequency": "5.0001GHz"}, seed=1, **SMALL)
    scaled = lc.run(
        station_file(MILLI, FROM_5_GHZ), settings={"amplitude": 254, "frequency": "100kHz"}, seed=1, **SMALL
    )
    assert (scaled.parameters, scaled.leakage) == (plain.parameters, plain.leakage)


@either_loader
def test_built_in_limits_hold_for_the_raw_value_and_the_files_for_the_scaled_one(load):
    q0 = load(station_file("amplitude: {scale: 0.001, limits: [100, 2000]}", "duration: {scale: 1.0e-9}")).q0
    with pytest.raises(ValueError, match="between 100 and 2000"):
        q0.amplitude(0.25)
    with pytest.raises(lc.InputError, match="1500 is 1.5 after scale and offset.*outside its limits, 0 to 1"):
        q0.amplitude(1500)
    q0.amplitude(1000)
    q0.duration(10000)  # in binary, 10000 × 1e-9 is just above the limit
    assert (q0.settings().amplitude, q0.settings().duration) == (1, 1e-5)


@pytest.mark.parametrize(("scale", "offset"), [(0.001, None), (None, 0.1), (-3, 0.7)])
def test_converting_agrees_with_qcodes_in_both_directions(scale, offset):
    reference = ManualParameter("reference", scale=scale, offset=offset, initial_value=0.123)
    assert to_raw(reference, 0.123) == pytest.approx(reference.cache.raw_value, rel=1e-14)
    assert from_raw(reference, reference.cache.raw_value) == pytest.approx(0.123, rel=1e-14)


def test_an_added_parameter_converts_through_its_source():
    q0 = lc.load_station(station_file(MILLI, added="pi: {source: amplitude, scale: 0.5, initial_value: 600}")).q0
    assert (q0.settings().amplitude, to_raw(q0.pi, 400), from_raw(q0.pi, 0.1)) == (0.3, 0.2, 200)
    assert underlying(q0.pi) is q0.amplitude


def test_scaled_values_are_put_back_exactly_and_unset_ones_unset():
    options = ("amplitude: {scale: 7, offset: 0.01}", "t1: {scale: 1.0e-6, limits: [1, 100]}")
    station = lc.load_station(station_file(*options, added="heat: {source: thermal_population, scale: 0.01}"))
    before = station.q0.settings()
    with open_rig(station) as rig, rig.controls.using({"amplitude": 0.04, "t1": 30, "heat": 2}):
        assert station.q0.settings() == before.updated(amplitude=0.29, t1=30e-6, thermal_population=0.02)
    assert station.q0.settings() == before


def test_the_snapshot_has_the_value_in_the_unit_that_it_names():
    station = lc.load_station(station_file("amplitude: {scale: 0.001, unit: mFS}"))
    found = station.q0.amplitude.snapshot(update=False)
    assert (found["value"], found["unit"], found["raw_value"]) == (200, "mFS", 0.2)


def test_a_vendors_limits_hold_for_the_raw_value_however_often_the_file_is_applied():
    path = station_file(more=DAC % "{bias: {scale: 0.001, unit: mV, initial_value: 5V}}")
    dac = lc.load_station(path).dac  # its own limits are -800 to 400
    with open_rig(path) as rig:
        assert (dac.bias(), dac.bias.cache.raw_value, rig.controls["dac.bias"].convert("400V")) == (5000, 5, 400_000)
        with pytest.raises(lc.InputError, match="401.0 after scale and offset.*between -800 and 400"):
            rig.controls["dac.bias"].convert("401V")


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ("beta: {scale: 0}", "beta.scale cannot be 0"),
        ("beta: {scale: 1m}", "beta.scale must be a plain number"),
        ("beta: {offset: .inf}", "beta.offset must be a plain number"),
        ("beta: {limits: 3}", "beta.limits must be two plain numbers"),
        ("shape: {scale: 2}", "shape is not a number"),
        ("invert_q: {offset: 1}", "invert_q is not a number"),
    ],
)
def test_a_scale_that_makes_no_sense_is_refused_by_name(options, named):
    with pytest.raises(lc.InputError, match=named):
        lc.load_station(station_file(options))


@pytest.mark.parametrize(
    ("options", "added", "old", "new"),
    [
        (MILLI, "", "250", "262.5"),
        ("amplitude: {scale: 0.001, unit: mFS, initial_value: 250 mFS}", "", "250 mFS", "262.5 mFS"),
        ("amplitude: {scale: -0.5, offset: 0.3, initial_value: 0.125}", "", "0.125", "0.075"),
        ("amplitude: {scale: 0.001}", "", "amplitude: 0.2,", "amplitude: 0.2625,"),
        (MILLI, "pi: {source: amplitude, scale: 0.5, initial_value: 600}", "600", "525.0"),
        ("amplitude: {alias: a}, a: {scale: 0.001, initial_value: 250}", "", "250", "262.5"),
    ],
)
def test_a_tuned_value_is_written_in_the_units_of_the_line_that_decides_it(options, added, old, new):
    path = station_file(options, added=added)
    text, before = path.read_text(encoding="utf-8"), settings_of(path)
    assert apply_to(path, {"q0": before.as_dict()}, {}) is None
    apply_to(path, {"q0": {"amplitude": 0.2625}}, {})
    assert path.read_text(encoding="utf-8") == text.replace(old, new)
    assert settings_of(path) == before.updated(amplitude=0.2625)


def test_another_instruments_value_is_in_its_own_units_already():
    text = "instruments:\n" + DAC % "{bias: {scale: 2, alias: flux, initial_value: 1}}"
    assert rewritten(text, {}, {"dac.flux": 3}) == text.replace("value: 1", "value: 3")
    text = text.replace("}}}", "}}, add_parameters: {coil: {source: bias, scale: 10, initial_value: 5}}}")
    assert rewritten(text, {}, {"dac.bias": 30}) == text.replace("value: 5", "value: 3")


def test_a_value_that_would_keep_the_file_from_opening_is_not_applied():
    path = station_file("amplitude: {scale: 0.001, limits: [0, 260], initial_value: 250}")
    before = path.read_bytes()
    with pytest.raises(lc.InputError, match="left as it is: the new q0.amplitude, 262.5, does not keep to the limits"):
        apply_to(path, {"q0": {"amplitude": 0.2625}}, {})
    assert path.read_bytes() == before


def test_sweeps_and_searches_take_values_in_the_parameters_own_units(no_figures):
    scaled = "thermal_population: 0.01\n    parameters: {beta: {scale: -0.01, limits: [-150, 0]}}"
    path = own_station(scaled=("thermal_population: 0.01", scaled))
    swept = lc.sweep(path, vary={"beta": [-20, -120]}, seed=1, **SMALL)
    assert (swept.point, swept.parameters["beta"]) == ({"beta": -120}, 1.2)
    for vary, (low, high) in (({"beta": (-130, -90)}, (0.9, 1.3)), ({"beta": None}, (0, 1.5))):
        probed = lc.optimize(path, vary=vary, budget=20, seed=1, progress=False).dataset["search_at_beta"]
        assert low <= probed.min() < probed.max() <= high


def test_a_scale_set_in_python_shows_in_the_snapshot_once_the_settings_are_read():
    qubit = lc.Qubit("scaled_in_python", amplitude=0.25)
    for scale, value in ((2, 0.125), (None, 0.25)):
        qubit.amplitude.scale = scale
        assert qubit.settings().amplitude == 0.25
        assert qubit.amplitude.snapshot(update=None)["value"] == value
