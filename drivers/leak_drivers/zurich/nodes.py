"""The SHFQC's node tree, with every setting confirmed and every vendor error turned into one of ours."""

import json
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from qcodes.instrument import ChannelTuple

from leak_control import InstrumentError, TransientError

_ERROR = 2  # severity in the instrument's log; LabOne Q, DeviceErrorSeverity
_TOLERANCES = {"freq": 1.0, "delay": 1e-10}  # Hz and s, by the end of a node's name
_TOLERANCE = 1e-4  # gains are stored in fixed point


@contextmanager
def translated(name: str) -> Iterator[None]:
    """zhinst-core's errors are RuntimeErrors, and those that may pass are also built-in kinds."""
    try:
        yield
    except TimeoutError as error:
        raise TransientError(f"{name} timed out: {_one_line(error)}") from error
    except ConnectionError as error:
        raise TransientError(f"{name} lost its connection: {_one_line(error)}") from error
    except EOFError as error:
        raise TransientError(f"{name} lost samples: {_one_line(error)}") from error
    except RuntimeError as error:
        raise InstrumentError(f"{name} failed: {_one_line(error)}") from error


class Nodes:
    """The QCoDeS parameters of `device`, by their paths in the LabOne node documentation."""

    def __init__(self, device: Any) -> None:
        self.name = device.name
        self._root, self._server = f"/{device.serial}/".lower(), device.session.daq_server
        self._parameters = {p.zi_node.lower().removeprefix(self._root): p for p in _node_parameters(device)}

    def __contains__(self, path: str) -> bool:
        return path in self._parameters

    def __getitem__(self, path: str) -> Any:
        if path not in self:
            raise InstrumentError(f"{self.name} has no node {path}; check its options, and update LabOne")
        return self._parameters[path]

    def ensure(self, branch: str, values: Mapping[str, float]) -> None:
        """Write the settings that differ, and hold the instrument to each."""
        for leaf, value in values.items():
            path = f"{branch}/{leaf}"
            tolerance = next((size for end, size in _TOLERANCES.items() if leaf.endswith(end)), _TOLERANCE)
            if not abs(self[path]() - value) <= tolerance:
                taken = self[path](value, deep=True)
                if not abs(taken - value) <= tolerance:
                    raise InstrumentError(f"{self.name} set {path} to {float(taken):.10g}, not {value:.10g}")

    def ensure_present(self, branch: str, values: Mapping[str, float]) -> None:
        """`ensure` for nodes that not every SHFQC has."""
        self.ensure(branch, {leaf: value for leaf, value in values.items() if f"{branch}/{leaf}" in self})

    def switch_off(self, paths: Iterable[str]) -> None:
        """Try every path whatever the others do. This works even after the QCoDeS instrument is closed."""
        failures = []
        for path in paths:
            try:
                with translated(self.name):
                    if self._server.syncSetInt(self._root + path, 0):
                        raise InstrumentError(f"{self.name} left {path} on")
            except InstrumentError as error:
                failures.append(error)
        if failures:
            raise failures[0]

    def watch_errors(self) -> None:
        """Empty the error log and turn the gap detector on. These nodes are unlisted, so have no QCoDeS parameter."""
        detector = self._root + "raw/system/awg/runtimechecks/enable"
        if not self._server.getInt(detector) and not self._server.syncSetInt(detector, 1):
            raise InstrumentError(f"{self.name} did not turn its gap detector on")
        self._server.syncSetInt(self._root + "raw/error/clear", 1)

    def check_errors(self) -> tuple[list[str], bool]:
        """Raise for an error. Return the instrument's warnings, and whether it found a gap in playback."""
        path = self._root + "raw/error/json/errors"
        reply = self._server.get(path, settingsonly=False, flat=True)
        try:
            log = json.loads(reply[path][0]["vector"])["messages"]
            entries = [(m["code"], m["severity"], m.get("params", [])[:1], " ".join(m["message"].split())) for m in log]
        except (LookupError, TypeError, ValueError) as error:
            raise InstrumentError(f"{self.name} sent an error log that cannot be read: {error!r}") from error
        warnings, gap = [], False
        for code, severity, kind, text in entries:
            if code == "AWGRUNTIMEERROR" and kind == [1]:
                gap = True
            elif severity >= _ERROR:
                raise InstrumentError(f"{self.name} reports {code}: {text[:200]}")
            else:
                warnings.append(f"{code}: {text}")
        return warnings, gap


def _node_parameters(part: Any) -> Iterator[Any]:
    yield from (parameter for parameter in part.parameters.values() if hasattr(parameter, "zi_node"))
    for child in part.submodules.values():
        for module in child if isinstance(child, ChannelTuple) else [child]:
            yield from _node_parameters(module)


def _one_line(error: BaseException) -> str:
    """QCoDeS appends the whole value that it was setting to an error's arguments."""
    return " ".join(str(next((arg for arg in error.args if isinstance(arg, str)), repr(error))).split())[:200]
