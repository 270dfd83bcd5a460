"""The flux outputs, whose offsets and real-time filters belong to the lab. They are read, and never written."""

from functools import partial

import numpy as np
from numpy.typing import NDArray

from leak_control import InstrumentError, LimitError, Program
from leak_control.instruments.limits import flux_samples
from leak_control.quantities import format_quantity
from leak_drivers.qblox import hardware
from leak_drivers.qblox.link import Address, Link
from leak_drivers.qblox.ports import FluxPort
from leak_drivers.qblox.settings import Setting
from leak_drivers.qblox.shutdown import Step
from leak_drivers.qblox.wiring import Wiring


class FluxOutputs:
    """Remembers which sequencers it has taken. Until then one may hold a bias, and even an error leaves it alone."""

    def __init__(self, link: Link) -> None:
        self._link = link
        self._taken: dict[Address, FluxPort] = {}

    def take(self, program: Program, wiring: Wiring) -> None:
        """Refuse a program that would move a bias, be clipped or be predistorted twice."""
        self._require_no_bias_in_drives(wiring)
        ports = wiring.flux
        lines = {k: channel for k, channel in enumerate(program.channels) if channel.kind == "flux"}
        for k, channel in lines.items():
            port = ports[channel.name]
            self._require_no_bias_in_sequencer(channel.name, port)
            self._require_headroom(channel.name, port, flux_samples(program, k).real)
            self._require_no_high_pass_filter(channel.name, port)
            if channel.predistorted:
                self._require_no_filter(channel.name, port)
        self._taken |= {ports[channel.name].address: ports[channel.name] for channel in lines.values()}

    @property
    def taken(self) -> list[Address]:
        return list(self._taken)

    def disconnecting(self) -> list[Step]:
        """The steps that free the taken sequencers, once they have been stopped."""
        return [self._link.step(port.slot, partial(self._disconnect, port)) for port in self._taken.values()]

    def release(self) -> None:
        self._taken.clear()

    def _disconnect(self, port: FluxPort) -> None:
        """Asks again, since the lab may have given the sequencer an offset after the last batch."""
        self._link.set_and_read_back(Setting(*port.address, "sync_en", False))
        if port.output not in self._outputs_biased_by_sequencer(port.address):
            self._link.set_and_read_back(Setting(*port.address, f"connect_out{port.output}", "off"))

    def _outputs_biased_by_sequencer(self, address: Address) -> list[int]:
        offset_paths = [path for k, path in enumerate("IQ") if self._link.get(*address, f"offset_awg_path{k}")]
        if not offset_paths:
            return []
        outputs = range(hardware.QCM_OUTPUTS)
        return [n for n in outputs if self._link.get(*address, f"connect_out{n}") in offset_paths]

    def _require_no_bias_in_sequencer(self, name: str, port: FluxPort) -> None:
        if outputs := self._outputs_biased_by_sequencer(port.address):
            raise InstrumentError(
                f"sequencer {port.sequencer} in slot {port.slot} holds an offset on output {outputs[0]}, which playing "
                f"the flux of {name} would remove; move it to out{outputs[0]}_offset, or name another sequencer"
            )

    def _require_no_bias_in_drives(self, wiring: Wiring) -> None:
        """Every batch disconnects a drive's sequencer from the flux outputs of its module, whether it plays or not."""
        for qubit in wiring.routes:
            (slot, sequencer), _ = wiring.sequencers(qubit)
            for name, port in wiring.flux.items():
                if port.slot == slot and port.output in self._outputs_biased_by_sequencer((slot, sequencer)):
                    raise InstrumentError(
                        f"sequencer {sequencer} in slot {slot} holds an offset on output {port.output}, the flux line "
                        f"of {name}, which playing would remove; move it to out{port.output}_offset, or give the "
                        f"drive of {qubit} another sequencer"
                    )

    def _require_headroom(self, name: str, port: FluxPort, samples: NDArray) -> None:
        bias = self._link.get(port.slot, None, f"out{port.output}_offset")
        peak = np.abs(bias + hardware.QCM_VOLTS * samples).max()
        if not peak <= hardware.QCM_VOLTS:
            level, top, most = (format_quantity(volts, "V") for volts in (bias, peak, hardware.QCM_VOLTS))
            raise LimitError(f"on its bias of {level}, a flux pulse on {name} reaches {top}, over the QCM's {most}")

    def _require_no_high_pass_filter(self, name: str, port: FluxPort) -> None:
        """The inverse of a high-pass sums the pulses. Nothing cancels that sum, so it would grow with each shot."""
        config = f"out{port.output}_{hardware.NEWER_FILTER}_config"
        if self._link.has(port.slot, None, config) and self._link.get(port.slot, None, config) == "enabled":
            raise LimitError(
                f"slot {port.slot} has {config} enabled, which would add up the flux pulses of {name} from shot to "
                "shot and move its bias; bypass that filter"
            )

    def _require_no_filter(self, name: str, port: FluxPort) -> None:
        configs = [f"out{port.output}_{kind}_config" for kind in hardware.FILTERS]
        if enabled := [config for config in configs if self._link.get(port.slot, None, config) == "enabled"]:
            raise LimitError(
                f"the flux of {name} would be predistorted twice: its pair states a tail, and slot {port.slot} has "
                f"{' and '.join(enabled)} enabled; set the pair's tails to 0, or bypass the filters"
            )
