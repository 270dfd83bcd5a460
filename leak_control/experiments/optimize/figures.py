"""The figures of `optimize`."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from leak_control.experiments.calibrate.figures import with_calibration
from leak_control.experiments.optimize.analysis import OptimizedResult
from leak_control.pulses.settings import I_HARMONICS, Q_HARMONICS, SPECS
from leak_control.report.decay import DecayFigure
from leak_control.report.drawing import Drawing, Subject
from leak_control.report.style import BLUE, GREEN, GREY, RED, boxed_legend, logarithmic, mark_estimate, scaled
from leak_control.report.usual import decay_drawing, decay_drawings, readout_drawings
from leak_control.results.result import Result
from leak_control.store.records import Waveform

_SEARCH = (
    "The search may begin far below the starting pulse, at one that a model of the qubit suggests. It probes on either "
    "side of its best point, on purpose where leakage is higher, to learn the slopes. The black line is an estimate, "
    "which starts from that model. If it rises, the readings are correcting a guess that was too hopeful. Each has "
    "one standard error, and all share the offset of their readout calibration. Diamonds are the fresh benchmarks "
    "that the answer rests on, with 95% intervals."
)
_PULSE = "The X90 as sampled for the controller, and its spectrum."
_PULSES = (("start", GREY), ("final", RED))
# Alone on an axis, q1 would read as a qubit.
_KINDS = dict.fromkeys(I_HARMONICS, "I harmonic\n") | dict.fromkeys(Q_HARMONICS, "Q harmonic\n")
_REJECTED = " The final pulse was not kept."
_OF_THE_START = "The same curves for the starting pulse, which the new one replaces."
_OF_THE_REJECTED = "The same curves for the new pulse, which was not kept."


def drawings(subject: Subject) -> list[Drawing]:
    found, result, title = [], subject.result, subject.title
    fate = _REJECTED if result.final and not result.improved else ""
    if (data := subject.data_with("search_leakage")) is not None:
        whole = partial(_draw_search, title=title, data=data, result=result)
        readings = partial(_draw_readings, title=title, data=data, result=result)
        found.append(Drawing("search", _SEARCH + fate, whole, [readings]))
    if result.start and result.start.waveform and result.final and result.final.waveform:
        anharmonicity = float(str((result.start.parameters or {})["anharmonicity"]))
        pulses = (result.start.waveform, result.final.waveform)
        panels = [
            partial(_draw_shapes, title=title, pulses=pulses),
            partial(_draw_spectra, pulses=pulses, line=anharmonicity),
        ]
        found.append(Drawing("pulse", _PULSE + fate, partial(_draw_pulses, panels=panels), panels))
    found += decay_drawings(subject)
    if isinstance(result, OptimizedResult) and result._other and result._other._rates:
        fits = [("start: " if result.improved else "rejected: ", rates) for _, rates in result._other._fits()]
        caption = _OF_THE_START if result.improved else _OF_THE_REJECTED
        found.append(decay_drawing(DecayFigure(title, fits, "Clifford"), "other-decay", caption))
    return with_calibration(subject, found + readout_drawings(subject))


def _draw_search(figure: Figure, title: str, data: xr.Dataset, result: Result) -> None:
    """Every reading against instrument time, and the path of each parameter."""
    names = [str(name).removeprefix("search_at_") for name in data.data_vars if str(name).startswith("search_at_")]
    figure.set_size_inches(8.8, max(3.7, 0.9 * len(names)))
    figure.set_layout_engine("constrained")
    grid = figure.add_gridspec(len(names), 2, width_ratios=[1.35, 1])
    _draw_readings(figure.add_subplot(grid[:, 0]), title, data, result)
    time, paths = data["search_seconds"].values, [figure.add_subplot(grid[row, 1]) for row in range(len(names))]
    for axes, name in zip(paths, names, strict=True):
        spec = SPECS.get(name.rpartition(".")[2])
        both = [data[f"search_at_{name}"].values, data[f"search_centre_{name}"].values]
        (probed, centre), label = scaled(both, name, spec.unit if spec else "")
        axes.plot(time, probed, ".", color=BLUE, alpha=0.55)
        axes.step(time, centre, color="black", where="post")
        axes.set_ylabel(_KINDS.get(name.rpartition(".")[2], "") + label)
        axes.tick_params(labelbottom=axes is paths[-1])
    figure.align_ylabels(paths)
    paths[0].set_title("path of each parameter")
    paths[-1].set_xlabel("instrument time (s)")


def _draw_readings(axes: Axes, title: str, data: xr.Dataset, result: Result) -> None:
    time, leakage, error, expected = (
        data[f"search_{name}"].values for name in ("seconds", "leakage", "leakage_stderr", "expected")
    )
    axes.errorbar(time, leakage, error, fmt=".", color=BLUE, alpha=0.55, lw=0.7, label="probes around the best point")
    axes.step(time, expected, color="black", where="post", label="best point: a guess, corrected by probes")
    values, end = [*leakage[leakage > 0], *expected], data.attrs["instrument_seconds"]
    for x, side, colour, label in ((0, result.start, GREY, "start"), (end, result.final, RED, "final")):
        if side and side.leakage:
            mark_estimate(axes, x, side.leakage, colour, f"{label} pulse, benchmarked")
            values.append(side.leakage.high)
    logarithmic(axes, "y", np.nanmin(expected) / 3, np.nanmax(values) * 2)
    axes.set(xlabel="instrument time (s)", ylabel="leakage per Clifford", title=f"{title}: readings during the search")
    boxed_legend(axes, "upper right")


def _draw_pulses(figure: Figure, panels: Sequence[Callable[[Axes], None]]) -> None:
    figure.set_size_inches(8.8, 3.2)
    margins = {"left": 0.085, "right": 0.985, "top": 0.91, "bottom": 0.15, "wspace": 0.22}
    for axes, panel in zip(figure.subplots(1, 2, gridspec_kw=margins), panels, strict=True):
        panel(axes)


def _draw_shapes(axes: Axes, title: str, pulses: tuple[Waveform, Waveform]) -> None:
    """w(t) of the starting and the final pulse."""
    for waveform, (label, colour) in zip(pulses, _PULSES, strict=True):
        edges = np.arange(len(waveform["i"]) + 1) / waveform["sample_rate"] * 1e9
        axes.stairs(waveform["i"], edges, color=colour, linewidth=1.3, label=f"{label}, I")
        axes.stairs(waveform["q"], edges, color=colour, linewidth=1.1, linestyle="--", label=f"{label}, Q")
    axes.set(xlabel="time (ns)", ylabel="amplitude (share of full scale)", title=f"{title}: the X90")
    axes.set_ylim(top=axes.get_ylim()[1] * 1.25)
    axes.legend(loc="upper center", ncols=4, columnspacing=1)


def _draw_spectra(axes: Axes, pulses: tuple[Waveform, Waveform], line: float) -> None:
    """The 1-2 transition is `line` Hz from the carrier."""
    offsets = np.linspace(-2.5, 2.5, 500) * abs(line)
    for waveform, (label, colour) in zip(pulses, _PULSES, strict=True):
        w, rate = np.array(waveform["i"]) + 1j * np.array(waveform["q"]), waveform["sample_rate"]
        # A drive at +f goes as exp(-2πi f t), and holding each sample multiplies the spectrum by a sinc.
        turns = np.exp(2j * np.pi * np.outer(offsets, np.arange(len(w)) / rate))
        power = np.abs(turns @ w * np.sinc(offsets / rate)) ** 2
        axes.plot(offsets / 1e6, 10 * np.log10(power / max(power.max(), 1e-300) + 1e-9), color=colour, label=label)
    axes.axvline(line / 1e6, ymax=0.86, color=GREEN, linestyle=":", label="1-2 transition")
    axes.set(xlabel="frequency from the carrier (MHz)", ylabel="power (dB)", ylim=(-70, 13), title="its spectrum")
    axes.legend(loc="upper center", ncols=3)
