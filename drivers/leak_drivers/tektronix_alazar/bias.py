"""The AWG's flux channels. Their offsets are the lab's flux bias, which goes when a channel is switched off."""

from __future__ import annotations

from typing import TYPE_CHECKING

from leak_control import InstrumentError
from leak_control.quantities import format_quantity
from leak_drivers.tektronix_alazar.wiring import Wiring

if TYPE_CHECKING:
    from qcodes.instrument_drivers.tektronix import TektronixAWG5208

_STOPPED_VALUE = "OUTPut{}:SVALue:ANALog:STATe?"
# With any other reply, the offset is absent at least while the AWG is stopped. The commands are from tm_devices.
_HOLDING = {"OUTPut{}:STATe?": "1", "OUTPut{}:PATH?": "DCHB", _STOPPED_VALUE: "ZERO"}
_AC_BIAS = "SOURce{}:VOLTage:LEVel:IMMediate:BIAS"


class FluxBiases:
    """Knows which flux channels carry no bias and were off, so that only those are ever switched off again."""

    def __init__(self, awg: TektronixAWG5208) -> None:
        self._awg = awg
        self.switchable: set[int] = set()

    def inspect(self, wiring: Wiring) -> None:
        """Before each batch. Refuses a channel whose steady level would change by being set up to play."""
        for name, line in wiring.flux_lines.items():
            channel = self._awg.submodules[f"ch{line.channel}"]
            if offset := channel.offset():
                self.switchable.discard(line.channel)
                self._require_holding(name, line.channel, offset)
            elif bias := self._ac_bias(line.channel):
                self.switchable.discard(line.channel)
                raise InstrumentError(
                    f"channel {line.channel} of {self._awg.name} has a bias of {format_quantity(bias, 'V')} on an AC "
                    f"path, which playing the flux of {name} would remove; make it an offset on the DC High BW path"
                )
            elif not channel.state():
                self.switchable.add(line.channel)

    def to_switch_off(self) -> list[int]:
        """Asks again, since the lab may have given one a bias after the last batch."""
        return [number for number in sorted(self.switchable) if not self._has_bias(number)]

    def lost_by_stopping(self, wiring: Wiring) -> bool:
        """A channel whose stopped value is OFF is disconnected while the AWG is stopped (tm_devices)."""
        return any(
            self._ask(_STOPPED_VALUE, line.channel) == "OFF"
            and self._awg.submodules[f"ch{line.channel}"].state()
            and self._has_bias(line.channel)
            for line in wiring.flux_lines.values()
        )

    def _has_bias(self, number: int) -> bool:
        return bool(self._awg.submodules[f"ch{number}"].offset() or self._ac_bias(number))

    def _require_holding(self, name: str, number: int, offset: float) -> None:
        for query, needed in _HOLDING.items():
            if (reply := self._ask(query, number)) != needed:
                raise InstrumentError(
                    f"channel {number} of {self._awg.name} has an offset of {format_quantity(offset, 'V')}, "
                    f"and {query.format(number)} gives {reply}, not {needed}. Playing would change the flux "
                    f"bias of {name}; set that yourself first, or set the offset to 0"
                )

    def _ac_bias(self, number: int) -> float:
        """In volts. The AC paths take no offset, but have a bias of their own."""
        if self._ask("OUTPut{}:PATH?", number).startswith("AC") and int(self._ask(f"{_AC_BIAS}:ENABle?", number)):
            return float(self._ask(f"{_AC_BIAS}?", number))
        return 0.0

    def _ask(self, query: str, number: int) -> str:
        return self._awg.ask(query.format(number)).strip()
