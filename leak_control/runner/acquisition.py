"""Taking batches one at a time: each is retried if need be, stored, and on resuming read back instead of measured.

A procedure depends only on its seed and on what it has measured. To resume one, run it again from the start: its
requests are answered from the journal until that runs out, and by the instruments from there on.
"""

import logging
import time
from collections.abc import Callable, Sequence
from typing import TypeVar, cast

from numpy.typing import NDArray

from leak_control.errors import InputError, InstrumentError, TransientError
from leak_control.instruments.rig import Rig
from leak_control.randomness import stream
from leak_control.runner.observer import Observer
from leak_control.store.batches import Measured
from leak_control.store.journal import Journal
from leak_control.store.record_parts import Model

B = TypeVar("B", bound=Measured)
Measure = Callable[[], tuple[Model, NDArray | None]]  # gives the reply, and the raw shots if there are any

ATTEMPTS = 3  # a fault that comes three times running will not pass
RETRY_PAUSE = 1.0  # seconds, on hardware, and longer each time

_log = logging.getLogger("leak_control")


class LostBatchError(InputError):
    """The batch was measured on hardware, and its line is damaged."""


class Acquisition:
    """`seconds` is the instrument time so far: by a simulator's own clock, or on hardware the wall's."""

    def __init__(self, rig: Rig, journal: Journal, observers: Sequence[Observer]) -> None:
        self._journal, self._observers = journal, observers
        self._player, self._simulation = rig.player, rig.simulation
        batches = journal.batches
        self._stored = {record.batch: record for record in batches}
        self._first_new = batches[-1].batch + 1 if batches else 0
        self._origin = self._clock() - (batches[-1].seconds if batches else 0.0)
        self._number, self.seconds = 0, 0.0

    @property
    def replaying(self) -> bool:
        return self._number < self._first_new

    @property
    def next_stored(self) -> Measured | None:
        return self._stored.get(self._number)

    def take(self, kind: type[B], request: Model, measure: Measure) -> B:
        """One batch: `request`, which identifies it, and the reply of `measure`."""
        stored = self.next_stored
        if stored is not None:
            record = self._as_asked(stored, kind, request)
        elif self.replaying and self._simulation is None:
            # Measured now, it would pass for one from before the break, when readout may have been another.
            self._number += 1
            raise LostBatchError(
                f"cannot resume: batch {self._number - 1} is damaged in the journal, and later ones rest on it. "
                "What is stored can still be fitted"
            )
        else:
            reply, iq = self._attempted(measure)
            seconds = self._simulation.seconds if self._simulation else self._clock() - self._origin
            if iq is not None and self._journal.header.arguments.keep_iq:
                self._journal.keep_raw_shots(self._number, iq)
            fields = dict(request) | dict(reply) | {"batch": self._number, "seconds": seconds}
            unchecked = kind.model_construct(None, **fields)  # the journal validates what it stores
            record = cast(B, self._journal.append(unchecked))
        self._number, self.seconds = self._number + 1, record.seconds
        for observer in self._observers:
            observer.batch_stored(record, replayed=stored is not None)
        return record

    def _clock(self) -> float:
        own = self._player.clock()
        return time.monotonic() if own is None else own

    def _as_asked(self, stored: Measured, kind: type[B], request: Model) -> B:
        differing = [key for key, value in request if getattr(stored, key, None) != value]
        if differing or not isinstance(stored, kind):
            raise InputError(
                f"cannot resume: batch {self._number} was stored with another {[*differing, 'type'][0]} than the run "
                "now asks for, so the station or the version of leak-control has changed. What is stored can still be "
                "fitted"
            )
        return stored

    def _attempted(self, measure: Measure) -> tuple[Model, NDArray | None]:
        attempt = 1
        while True:
            if self._simulation:
                self._simulation.begin(stream(self._journal.header.seed, "shots", self._number), self.seconds)
            try:
                return measure()
            except (TransientError, TimeoutError, ConnectionError) as fault:
                if attempt == ATTEMPTS:
                    raise InstrumentError(f"batch {self._number} failed {ATTEMPTS} times: {fault}") from fault
                _log.warning("batch %d, attempt %d of %d: %s; trying again", self._number, attempt, ATTEMPTS, fault)
                self._journal.event("retry", str(fault))
                if self._simulation is None:
                    time.sleep(RETRY_PAUSE * attempt)
                attempt += 1
