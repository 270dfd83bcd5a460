from dataclasses import replace

import numpy as np
import pytest
import xarray as xr

from leak_control.experiments.sweep.points import points_of, table_of, tied_with


def swept(values, leakages, unit=""):
    """Each with a 95% margin of 1e-4, so that of a difference is 1.41e-4."""
    value = np.array(leakages)
    parts = {
        "leakage": value,
        "leakage_stderr": 0 * value + 5e-5,
        "leakage_low": value - 1e-4,
        "leakage_high": value + 1e-4,
    }
    data = xr.Dataset({name: ("x", own) for name, own in parts.items()}, {"x": ("x", values, {"units": unit})})
    return list(points_of(data, {"x": "x"}).values())


def test_a_point_ties_until_it_is_worse_by_the_margin_of_the_difference():
    points = swept([8e-9, 9e-9, 10e-9, 11e-9], [6.42e-4, 5e-4, 6.41e-4, np.nan], "s")
    assert [point.values for point in tied_with(points[1], points)] == [{"x": 10e-9}]
    assert [(row[0], row[-1]) for row in table_of(points[1], points).rows] == [
        ("8 ns", ""),
        ("9 ns", "best"),
        ("10 ns", "tie"),
        ("11 ns", "no result"),
    ]


def test_a_long_list_keeps_the_best_points_and_tells_close_values_apart():
    points = swept(5e9 + 1e3 * np.arange(100), np.linspace(2e-2, 1e-3, 100), "Hz")
    lines = table_of(points[-1], points).lines()
    assert lines[2].startswith("5.000099 GHz  1.00e-3")
    assert (len(lines), lines[-1]) == (28, "and 75 more, which the report lists")


@pytest.mark.parametrize("values", [["hd", "fast"], [0, 1]])
def test_words_and_whole_numbers_stay_as_they_are(values):
    assert [str(point) for point in swept(values, [1e-3, 2e-3])] == [f"x {value}" for value in values]


def test_points_that_are_no_gate_do_not_push_the_best_out_of_a_long_list():
    points = swept(np.arange(40), np.linspace(1e-3, 2e-2, 40))
    points = [replace(point, is_gate=point.index[0] >= 30) for point in points]
    first = table_of(points[30], points).rows[0]
    assert (first[0], first[-1]) == ("30", "best")
