"""The figures of `optimize --pairs`."""

from leak_control.experiments.cz_benchmark.figures import benchmark_drawings
from leak_control.experiments.cz_calibrate.figures import pulse_drawings, step_drawings
from leak_control.experiments.cz_optimize.analysis import OptimizedCzResult
from leak_control.report.decay import DecayFigure
from leak_control.report.drawing import Drawing, Subject
from leak_control.report.usual import decay_drawing, readout_drawings

_OF_THE_START = "The layers again, for the starting CZ, which the new one replaces."
_OF_THE_REJECTED = "The layers again, for the new CZ, which was not kept."


def drawings(subject: Subject) -> list[Drawing]:
    result = subject.result
    found = pulse_drawings(subject.title, [("start", result.start), ("final", result.final)])
    found += benchmark_drawings(subject)
    if isinstance(result, OptimizedCzResult) and (other := result._other):
        title = f"{subject.title}, {'start' if result.improved else 'rejected'}"
        caption = _OF_THE_START if result.improved else _OF_THE_REJECTED
        found.append(decay_drawing(DecayFigure(title, other._fits(), "layer", other), "other-decay", caption))
    return found + step_drawings(subject) + readout_drawings(subject)
