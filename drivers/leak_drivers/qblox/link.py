"""Every call to the vendor's Cluster, and what its faults mean."""

import logging
import struct
import sys
import time
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray
from qcodes.instrument import Instrument

from leak_control import InputError, InstrumentError, LimitError, TransientError
from leak_drivers.qblox.ports import FluxPort, Port, module_name
from leak_drivers.qblox.q1asm import ACQUISITION
from leak_drivers.qblox.settings import Setting
from leak_drivers.qblox.shutdown import Step

Address = tuple[int, int]  # slot and sequencer

_POLL = 0.005  # s
_HARMLESS = ("ACQ_BINNING_DONE", "ACQ_SCOPE_", "DISARMED")  # the scope records whether or not anyone reads it
# qblox-instruments has no error types of its own: it raises RuntimeError for the error queue, and the others when
# it refuses a value or cannot parse a reply.
_VENDOR_ERRORS = (RuntimeError, ValueError, LookupError, TypeError, struct.error)


class Link:
    """An open Cluster. What it holds is judged by QCoDeS's caches, which also see a user's own changes and resets."""

    def __init__(self, cluster: Any, ports: Mapping[str, Port | FluxPort]) -> None:
        try:
            from qblox_instruments import Cluster

            from leak_drivers.qblox.sockets import Sockets
        except ImportError as error:
            raise InputError(f'the Qblox driver needs qblox-instruments: pip install ".[qblox]" ({error})') from error
        found = (
            Instrument.find_instrument(cluster) if isinstance(cluster, str) and Instrument.exist(cluster) else cluster
        )
        if not isinstance(found, Cluster):
            raise InputError(f"cluster must be an open qblox_instruments.Cluster, listed first, and {cluster!r} is not")
        self._cluster, self._name = found, found.name
        self._known: set[tuple[int, int | None, str]] = set()  # what we have set since the last fault
        self._sent: dict[Address, dict[str, Any]] = {}
        self._slots = {port.slot for port in ports.values()}
        self._sockets = Sockets(found)
        with self.translating():
            self._modules = found.get_connected_modules()
        for name, port in ports.items():
            if (held := _kind(self._modules.get(port.slot))) != port.module:
                hint = "; a baseband module needs an `lo`" if port.is_rf and held.startswith("baseband") else ""
                raise InputError(f"{name} needs a {port.module} in slot {port.slot} of {self._name}, not {held}{hint}")

    @contextmanager
    def translating(self, slots: Collection[int] | None = None) -> Iterator[None]:
        """Around calls to these modules, by default all of ours. Turns the vendor's errors into ours.

        If anything at all goes wrong, what is uploaded is forgotten. Unless the calls themselves all ended, the
        next ones get new sockets.
        """
        if not Instrument.is_valid(self._cluster):
            raise InstrumentError(f"{self._name} has been closed")
        slots = self._slots if slots is None else slots
        finished = in_step = False
        handled = sys.exception()
        try:
            self._log_old_errors(self._sockets.mend(slots))
            yield
            finished = in_step = True
        except (InstrumentError, LimitError):
            in_step = True
            raise
        except (OSError, *_VENDOR_ERRORS) as error:
            _raise_hidden_interrupt(error, handled)
            raise self._translated(error, slots) from error
        finally:
            if not finished:
                self._known.clear()
            if not in_step:
                self._sockets.spoil(slots)

    def begin(self) -> None:
        """Errors that others left in the queues are no fault of this batch."""
        self._log_old_errors(self._sockets.errors(self._slots))

    def set(self, setting: Setting) -> None:
        if setting.optional and not self.has(setting.slot, setting.sequencer, setting.name):
            return
        parameter = self._parameter(setting.slot, setting.sequencer, setting.name)
        if setting[:3] not in self._known or _cached(parameter) != setting.value:
            parameter.cache.invalidate()  # qblox-instruments 1.4 would skip a value that it believes is set
            # A new frequency may otherwise start a mixer calibration, also on sequencers that are not ours.
            parameter.set(setting.value, **({"cal_type": "off"} if setting.name.endswith("_freq") else {}))
            self._known.add(setting[:3])

    def has(self, slot: int, sequencer: int | None, name: str) -> bool:
        return name in self._part(slot, sequencer).parameters

    def get(self, slot: int, sequencer: int | None, name: str) -> Any:
        """Asks the Cluster, whatever QCoDeS has cached."""
        return self._parameter(slot, sequencer, name).get()

    def latency(self, port: Port | FluxPort) -> float:
        """The seconds by which the module says that its filters delay this port."""
        return max(self.get(port.slot, None, f"out{output}_latency") for output in port.outputs)

    def upload(self, address: Address, sequence: dict[str, Any]) -> None:
        """Send those of the program, waveforms, weights and acquisitions that differ from what the sequencer holds."""
        sequencer, key = self._part(*address), (*address, "sequence")
        held = self._sent[address] if key in self._known else {}
        changes = {part: new for part, new in sequence.items() if held.get(part) != new}
        if changes:
            sequencer.update_sequence(erase_existing=True, **changes)
            self._sent[address] = {"weights": {}, "acquisitions": {}} | sequence
            sequencer.sequence.cache.set(self._sent[address])
            self._known.add(key)

    def take(self, address: Address) -> None:
        """Stop a sequencer. If it has held another's program, trust no cache: set_freq moves the NCO behind it."""
        self._cluster.stop_sequencer(*address)
        if _cached(self._part(*address).sequence) is not self._sent.get(address):
            self._known = {key for key in self._known if key[:2] != address}

    def run(self, drives: Collection[Address], readouts: Collection[Address], patience: float) -> None:
        """Start these sequencers, and wait up to `patience` seconds for all of them to end without a fault."""
        for address in readouts:
            self._cluster.delete_acquisition_data(*address, all=True)
        running = [*drives, *readouts]
        for address in running:
            self._cluster.clear_sequencer_flags(*address)
            self._cluster.arm_sequencer(*address)
        # By default the vendor does not read the error queues, and after a refused upload the last program would play.
        self._require_no_errors("the upload", self._slots)
        for address in running:  # one by one: a start without an address would start the lab's own armed sequencers
            self._cluster.start_sequencer(*address)
        self._require_no_errors("to start", self._slots)
        deadline = time.monotonic() + patience
        while running := [address for address in running if not self._ended(address, address in readouts)]:
            if time.monotonic() > deadline:
                raise self._overdue(running[0], [*drives, *readouts], patience)
            time.sleep(_POLL)
        self._require_health({slot for slot, _ in (*drives, *readouts)})

    def read(self, address: Address, count: int) -> NDArray:
        """The integrated I + iQ of `count` bins, each of which must hold exactly one shot."""
        acquisitions = self._cluster.get_acquisitions(*address, as_numpy=True)
        if ACQUISITION not in acquisitions:
            raise TransientError(f"{self._place(address)} returned no acquisition")
        bins = acquisitions[ACQUISITION]["acquisition"]["bins"]
        i, q, hits = map(np.asarray, (bins["integration"]["path0"], bins["integration"]["path1"], bins["avg_cnt"]))
        if not len(i) == len(q) == len(hits) == count:
            raise TransientError(
                f"{self._place(address)} returned {min(len(i), len(q), len(hits)):,} of {count:,} shots"
            )
        if bad := np.count_nonzero((hits != 1) | ~np.isfinite(i + q)):
            raise TransientError(f"{self._place(address)} returned {bad:,} missing, NaN or averaged shots of {count:,}")
        return i + 1j * q

    def silencing(self, addresses: Iterable[Address], settings: Iterable[Setting]) -> list[Step]:
        """The steps that stop these sequencers and make these settings. Each confirms itself."""
        self._known.clear()
        stops = [self.step(address[0], partial(self.take, address)) for address in addresses]
        return stops + [self.step(setting.slot, partial(self.set_and_read_back, setting)) for setting in settings]

    def step(self, slot: int, action: Callable[[], None]) -> Step:
        """`action` as one step in turning a module's outputs off."""

        def checked() -> None:
            with self.translating([slot]):
                action()
                self._require_no_errors("to turn its outputs off", [slot])

        return Step(f"slot {slot}", checked)

    def set_and_read_back(self, setting: Setting) -> None:
        self.set(setting)
        parameter = self._parameter(setting.slot, setting.sequencer, setting.name)
        self._require_no_errors("to turn its outputs off", [setting.slot])
        if (value := parameter.get()) != setting.value:
            raise InstrumentError(f"{self._name} left {parameter.full_name} at {value}")

    def _require_no_errors(self, what: str, slots: Collection[int]) -> None:
        if errors := self._sockets.errors(slots):
            raise InstrumentError(f"{self._name} refused {what}: {_one_line('; '.join(errors))}")

    def _log_old_errors(self, errors: list[str]) -> None:
        if errors:
            logging.getLogger(__name__).warning("%s held errors from before: %s", self._name, _one_line(errors))

    def _translated(self, error: Exception, slots: Collection[int]) -> InstrumentError:
        if isinstance(error, OSError):
            kind = "timed out" if isinstance(error, TimeoutError) else "lost its connection"
            return TransientError(f"{self._name} {kind}: {_one_line(error)}")
        try:
            if isinstance(error, ValueError | IndexError):
                self._log_old_errors(self._sockets.errors(slots))
        except (OSError, ValueError):  # a closed socket reads as empty lines, which the vendor merely fails to parse
            return TransientError(f"{self._name} lost its connection: its replies are empty or garbled")
        return InstrumentError(f"{self._name} failed: {_one_line(error)}")

    def _ended(self, address: Address, acquires: bool) -> bool:
        status = self._cluster.get_sequencer_status(*address)
        # Overflows and forced stops spoil the shots whether the firmware files them as errors, warnings or information.
        flags = [flag.name for flag in (*status.err_flags, *status.warn_flags, *status.info_flags)]
        faults = [flag for flag in flags if not flag.startswith(_HARMLESS)]
        if faults or (status.status.name == "ERROR" and not status.err_flags):
            raise InstrumentError(f"{self._place(address)} reports {', '.join(faults) or 'an error'}")
        return status.state.name == "STOPPED" and (not acquires or "ACQ_BINNING_DONE" in flags)

    def _overdue(self, address: Address, ours: list[Address], patience: float) -> InstrumentError:
        for slot in self._modules:
            for sequencer in self._part(slot, None).sequencers:
                if (slot, sequencer.seq_idx) not in ours and sequencer.sync_en():
                    other = self._place((slot, sequencer.seq_idx))
                    return InstrumentError(f"timed out waiting for {other}, which has sync_en on; turn that off")
        return TransientError(f"{self._place(address)} timed out: it had not finished after {patience:.3g} s")

    def _require_health(self, slots: Collection[int]) -> None:
        system = self._cluster.get_system_status()
        flags = [flag.name for flag in system.flags]
        flags += [f"{flag.name} in slot {slot}" for slot in sorted(slots) for flag in system.slot_flags[slot - 1]]
        if flags and system.status.name in ("ERROR", "CRIT_ERROR"):
            raise InstrumentError(f"{self._name} reports {', '.join(flags)}")

    def _part(self, slot: int, sequencer: int | None) -> Any:
        module = self._cluster.submodules[f"module{slot}"]  # looked up afresh: a reset may rebuild the modules
        return module if sequencer is None else module.submodules[f"sequencer{sequencer}"]

    def _parameter(self, slot: int, sequencer: int | None, name: str) -> Any:
        parameters = self._part(slot, sequencer).parameters
        if name not in parameters:
            raise InstrumentError(f"slot {slot} of {self._name} has no parameter {name}; check qblox-instruments")
        return parameters[name]

    def _place(self, address: Address) -> str:
        return f"sequencer {address[1]} in slot {address[0]} of {self._name}"


def _kind(module: Any) -> str:
    if module is None:
        return "an empty slot"
    if module.is_qcm_type or module.is_qrm_type:
        return module_name(module.is_qrm_type, module.is_rf_type)
    return str(module.module_type)


def _raise_hidden_interrupt(error: BaseException, handled: BaseException | None) -> None:
    """An interrupted call of the vendor's may go on to ask for a log, and raise how that failed in place of Ctrl-C.

    `handled` is what was already on its way out before the call, as it is while outputs are turned off.
    """
    context = error.__context__
    while context is not None and context is not handled:
        if isinstance(context, KeyboardInterrupt):
            raise KeyboardInterrupt from error
        context = context.__context__


def _cached(parameter: Any) -> Any:
    return parameter.cache.get(get_if_invalid=False) if parameter.cache.valid else None


def _one_line(error: object) -> str:
    """An upload error may quote the whole program."""
    text = " ".join(str(error).split()) or type(error).__name__
    return text if len(text) <= 200 else f"{text[:200]}..."
