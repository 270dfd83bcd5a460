"""One of a result's figures in pyplot, or in a user's own Axes."""

from collections.abc import Iterable

import matplotlib as mpl
import numpy as np
from matplotlib import pyplot
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from leak_control.errors import InputError
from leak_control.report.drawing import Drawing
from leak_control.report.style import PLAIN_TEXT, allow_maths, styled


def plotted(drawings: list[Drawing], name: str | None, ax: Axes | Iterable[Axes] | None) -> Figure:
    """With no name, the first. A new figure is one that a notebook shows once, and `pyplot.show` puts in a window."""
    if isinstance(name, Axes):
        raise InputError("the first argument is the name of a figure; give your Axes as ax=")
    chosen = [drawing for drawing in drawings if name in (None, drawing.name)]
    if not chosen:
        raise InputError(f"no figure {name!r}; choose from {', '.join(d.name for d in drawings) or 'nothing'}")
    if ax is not None:
        return _into(chosen[0], ax)
    with styled():
        figure = pyplot.figure()
        chosen[0].draw(figure)
        allow_maths(figure)
    if "inline" in mpl.get_backend():
        pyplot.close(figure)
    return figure


def _into(drawing: Drawing, given: Axes | Iterable[Axes]) -> Figure:
    """The user's fonts and sizes hold there."""
    axes = np.ravel(np.array(list(given) if isinstance(given, Iterable) else [given], dtype=object))
    if not len(axes) or not all(isinstance(own, Axes) for own in axes):
        raise InputError(f"ax must be a matplotlib Axes, or several, not {given!r}")
    if not drawing.panels:
        raise InputError(f"the {drawing.name} figure needs a figure of its own; leave out ax")
    if len(axes) > len(drawing.panels):
        raise InputError(f"ax has {len(axes)} Axes, but the {drawing.name} figure has only {len(drawing.panels)}")
    chosen = mpl.rcParams["legend.fontsize"]  # our legends hold intervals, which are too wide at the usual size
    with mpl.rc_context(PLAIN_TEXT | {"legend.fontsize": "small" if chosen == "medium" else chosen}):
        for own, panel in zip(axes, drawing.panels, strict=False):
            panel(own)
            own.title.set(parse_math=False, usetex=False)  # the Axes made it before, and it may hold users' names
            allow_maths(own)
    return axes[0].figure.figure  # the whole one, if the Axes is in a subfigure
