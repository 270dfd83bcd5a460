"""What the SHFQC does when a node is written."""

import json
from importlib.resources import files
from typing import Any

import numpy as np
from zhinst.timing_models.output_models import SGChannelModel

from leak_drivers.simulated import SimulatedChip
from leak_drivers.zurich.build import table_validator
from leak_drivers.zurich.emulator import tree
from leak_drivers.zurich.emulator.playback import LOGGER, QA, play
from leak_drivers.zurich.emulator.sequencer import Image, Unplayable, read_elf
from leak_drivers.zurich.emulator.signals import Cables

_INTERNAL_TRIGGER = 8
_LOG = "raw/error/json/errors"
_CENTER_STEP = 200e6  # Hz; since LabOne 24.10 a request between two steps is logged as an error
_LEAST_INTEGRATION_DELAY = 8e-9  # s; since LabOne 24.04
_STEPS = {"centerfreq": _CENTER_STEP, "range": 5.0, "delay": 2e-9}  # it rounds to these
_LONGEST_OUTPUT_DELAY = SGChannelModel().get_sigout_delay_limit()
_OUTPUT_DELAY_STEP = 0.5e-9  # s; LabOne Q, DELAY_NODE_GRANULARITY_SAMPLES
_CLEARED = {"clearwave": "waveforms", "clearweight": "weights"}


class Firmware:
    """`nodes` holds every value by its path below the serial number."""

    def __init__(self, chip: SimulatedChip, cables: Cables, channels: int) -> None:
        self.nodes = tree.power_on(channels)
        self.scalars = {path: type(value) for path, value in self.nodes.items() if value is not tree.EMPTY}
        self.nodes[_LOG] = json.dumps({"messages": []})
        self._chip, self._cables = chip, cables
        self._images: dict[str, Image] = {}
        schema = files("zhinst.toolkit").joinpath("resources", "ct_schema_shfsg.json").read_text(encoding="utf-8")
        self._validator = table_validator(json.loads(schema))

    def write(self, path: str, value: Any) -> None:
        branch, _, leaf = path.rpartition("/")
        if path == f"{LOGGER}/enable" and self.nodes[path] and not value:
            self.report("LOGGER", "the result logger was stopped before it was full")
        if leaf == "centerfreq" and value % _CENTER_STEP:
            self.report("CENTERFREQ", f"{value:.0f} Hz is not a multiple of 200 MHz")
        if path.endswith("/integration/delay"):
            value = max(value, _LEAST_INTEGRATION_DELAY)
        step = _STEPS.get(leaf)
        if path.endswith("/output/delay"):
            value, step = min(max(value, 0), _LONGEST_OUTPUT_DELAY), _OUTPUT_DELAY_STEP
        value = round(value / step) * step if step else value
        self.nodes[path] = value = self.scalars[path](value) if path in self.scalars else value
        if path.endswith(("/awg/enable", "/generator/enable")):
            self._refuse_while_pipelined(branch.rpartition("/")[0])
        if path.endswith(("/awg/reset", "/generator/reset")):
            self._unload(branch)
        elif path.endswith("/elf/data"):
            self._load(branch.removesuffix("/elf"), read_elf(bytes(value)))
        elif path.endswith("/commandtable/data"):
            self.nodes[f"{branch}/status"] = 1 if self._validator.is_valid(json.loads(value)) else 8
        elif leaf in _CLEARED:
            self.nodes |= {f"{branch}/{_CLEARED[leaf]}/{slot}/wave": tree.EMPTY for slot in range(tree.SLOTS)}
        elif path == "raw/error/clear":
            self.nodes[_LOG] = json.dumps({"messages": []})
        elif leaf == "enable" and value:
            self._enable(branch)

    def report(self, code: str, message: str, severity: int = 2, params: tuple[int, ...] = ()) -> None:
        """Add to the error log. Severity 1 is a warning and 2 an error."""
        entry = {"code": code, "severity": float(severity), "params": params, "message": message}
        self.nodes[_LOG] = json.dumps({"messages": [*json.loads(self.nodes[_LOG])["messages"], entry]})

    def _refuse_while_pipelined(self, channel: str) -> None:
        if self.nodes.get(f"{channel}/pipeliner/mode"):
            self.report("PIPELINER", f"the sequencer of {channel} belongs to its pipeliner")

    def _unload(self, core: str) -> None:
        self._images.pop(core, None)
        self.nodes |= {f"{core}/{leaf}": 0 for leaf in ("reset", "ready", "enable", "sequencer/status")}
        self.nodes[f"{core}/elf/name"] = ""
        if core.endswith("/awg"):
            for path in [path for path in self.nodes if path.startswith(f"{core}/waveform/waves/")]:
                del self.nodes[path]
            self.nodes[f"{core}/commandtable/status"] = 0

    def _load(self, core: str, image: Image) -> None:
        self._unload(core)
        self._images[core] = image
        self.nodes |= {f"{core}/ready": 1, f"{core}/elf/name": image.name}
        for index, length in enumerate(image.lengths):
            self.nodes[f"{core}/waveform/waves/{index}"] = np.zeros(image.channels[index] * length, dtype=np.uint16)

    def _enable(self, branch: str) -> None:
        if f"{branch}/ready" in self.nodes:
            self.nodes[f"{branch}/enable"] = self.nodes[f"{branch}/ready"]
        elif branch == LOGGER:
            self.nodes[f"{LOGGER}/enable"] = int(self.nodes[f"{QA}/mode"] == 1)
            self.nodes |= {f"{LOGGER}/data/{slot}/wave": tree.EMPTY for slot in range(tree.SLOTS)}
        elif branch == "system/internaltrigger" and not self.nodes.get(f"{branch}/synchronization/enable"):
            self.nodes[f"{branch}/enable"] = 0
            self._trigger()

    def _trigger(self) -> None:
        started = {
            core: image
            for core, image in self._images.items()
            if self.nodes[f"{core}/enable"] and self.nodes[f"{core}/auxtriggers/0/channel"] == _INTERNAL_TRIGGER
        }
        try:
            play(self.nodes, started, self._chip, self._cables)
        except Unplayable as error:
            self.report("EMULATOR", str(error))
            self.nodes[f"{LOGGER}/enable"] = 0
        for core in started:
            self.nodes[f"{core}/enable"] = int(not self.nodes[f"{core}/single"])
