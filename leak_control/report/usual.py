"""The figures that any benchmark has. Each function gives none where the result lacks what it shows."""

from dataclasses import replace
from functools import partial

from leak_control.protocols.registry import protocol_named
from leak_control.report.decay import DecayFigure
from leak_control.report.drawing import Drawing, Subject
from leak_control.report.readout import draw_clouds, draw_confusion, draw_readout

_DECAY = (
    "The height at which the leaked population starts comes from errors of readout and preparation. Only its rise is "
    "leakage. Faint dots are single sequences, of which the farthest may be off the axis. Circles are their means with "
    "one standard error, and the band is the fit's 95% range. Populations are as read, with no correction of ours. "
    "Most residuals should lie in the grey stripe."
)
_READOUT = "Rows of the matrix are prepared states, so it includes preparation errors; the fit allows for those."


def decay_drawing(figure: DecayFigure, name: str = "decay", caption: str = _DECAY) -> Drawing:
    named = replace(figure, named=True)
    return Drawing(name, caption, figure.draw, [named.leakage, named.error] if figure.has_error else [named.leakage])


def decay_drawings(subject: Subject) -> list[Drawing]:
    fits = subject.result._fits()
    paired = fits and fits[0][1].decay.dimension > 2  # a CZ's curves are against layers
    unit = protocol_named(subject.result.protocol).unit if paired else (subject.result.unit or "gate").split()[0]
    return [decay_drawing(DecayFigure(subject.title, fits, unit, subject.result._difference()))] if fits else []


def readout_drawings(subject: Subject) -> list[Drawing]:
    if not subject.result.readout:
        return []
    title, confusion, clouds = subject.title, subject.result.readout["confusion"], subject.data_with("calibration_i")
    panels = [] if clouds is None else [partial(draw_clouds, title=title, clouds=clouds)]
    whole = partial(draw_readout, title=title, confusion=confusion, clouds=clouds)
    return [Drawing("readout", _READOUT, whole, [*panels, partial(draw_confusion, confusion=confusion, title=title)])]


def usual_drawings(subject: Subject) -> list[Drawing]:
    return decay_drawings(subject) + readout_drawings(subject)
