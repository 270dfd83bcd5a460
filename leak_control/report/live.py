"""The running fit, redrawn in a notebook cell or a window."""

from typing import Any

import matplotlib as mpl
from matplotlib import pyplot

from leak_control.fitting.rates import Rates
from leak_control.protocols.registry import protocol_named
from leak_control.report.decay import DecayFigure
from leak_control.report.style import styled


class LivePlot:
    def __init__(self) -> None:
        self._figure = pyplot.figure()
        self._cell: Any = None
        if "inline" in mpl.get_backend():
            from IPython.display import DisplayHandle

            pyplot.close(self._figure)
            self._cell = DisplayHandle()
            self._cell.display({"text/plain": "waiting for counts"}, raw=True)

    def update(self, rates: Rates, doing: str, label: str) -> None:
        unit = protocol_named(rates.decay.protocol).unit
        with styled():
            self._figure.clear()
            DecayFigure(f"{doing}, so far" if doing else "so far", [(label, rates)], unit).draw(self._figure)
            if self._cell:
                self._cell.update(self._figure)
            elif self._figure.canvas.required_interactive_framework:
                pyplot.pause(0.001)
