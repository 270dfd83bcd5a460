"""Keeping data.nc near the journal during a long run, for those who open it with plain xarray."""

import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from leak_control.runner.observer import Observer
from leak_control.store.batches import CountsBatch, Measured
from leak_control.store.dataset import build_dataset, save_dataset
from leak_control.store.journal import Journal

_SHORTEST_PAUSE = 10.0  # wall seconds between two
_TIME_SHARE = 0.005  # of the wall time may go to them


class Checkpoints(Observer):
    """Writes in a thread. One that fails is passed over: the writing at the run's end says what is wrong."""

    def __init__(self, journal: Journal, folder: Path) -> None:
        self._journal, self._folder, self._due = journal, folder, 0.0
        self._worker = ThreadPoolExecutor(max_workers=1)
        # xarray takes a second to load. The first batch, a readout calibration, is long enough to hide that.
        self._worker.submit(build_dataset, Journal(journal.header))

    def batch_stored(self, batch: Measured, replayed: bool) -> None:
        if isinstance(batch, CountsBatch) and not replayed and time.monotonic() >= self._due:
            self._due = time.monotonic() + _SHORTEST_PAUSE
            self._worker.submit(self._save, self._journal.so_far())

    def close(self) -> None:
        self._worker.shutdown(cancel_futures=True)

    def _save(self, journal: Journal) -> None:
        began = time.monotonic()
        save_dataset(build_dataset(journal), self._folder)
        self._due = max(self._due, began + (time.monotonic() - began) / _TIME_SHARE)
