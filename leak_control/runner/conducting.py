"""Measuring a run, new or resumed, and storing what there is however it ends."""

from __future__ import annotations

import logging
import sys
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass
from pathlib import Path

from leak_control import arguments
from leak_control.errors import CalibrationError, FitError, InputError, StorageError
from leak_control.instruments.rig import Rig
from leak_control.instruments.station import SOURCES
from leak_control.interrupts import uninterrupted
from leak_control.report.results import Results
from leak_control.results.analysis import analyse
from leak_control.results.result import Result
from leak_control.runner import derived
from leak_control.runner.applying import apply_recorded, own_file, record_tuned
from leak_control.runner.checkpoints import Checkpoints
from leak_control.runner.database import DatabaseKeeper
from leak_control.runner.experiment import Experiment
from leak_control.runner.interpreter import responsive
from leak_control.runner.mistakes import FAILED_READOUT, missing_units
from leak_control.runner.progress import Progress
from leak_control.runner.request import Job, Tuned
from leak_control.runner.running_estimate import RunningEstimate
from leak_control.runner.session import Session
from leak_control.runner.snapshots import SnapshotKeeper
from leak_control.runner.truth import TruthKeeper
from leak_control.runner.tuning import Tuning
from leak_control.store.databases import database_of
from leak_control.store.dataset import build_dataset
from leak_control.store.folder import typed
from leak_control.store.journal import Journal
from leak_control.store.records import Apply, Note
from leak_control.store.stored_run import StoredRun

_log = logging.getLogger("leak_control")


@dataclass(frozen=True)
class Display:
    """Whether to show a progress bar, and a live plot."""

    progress: bool
    live: bool

    @classmethod
    def of(cls, progress: object, live: object) -> Display:
        return cls(arguments.switch("progress", progress), arguments.switch("live", live))


def new_session(rig: Rig, journal: Journal) -> Session:
    session = Session(rig, journal)
    if rig.simulation:
        session.observers.append(TruthKeeper(session, rig.simulation))
    for target, flag in missing_units(rig, journal.header.arguments).items():
        session.notes.flag(target, flag)
    return session


def conduct(experiment: Experiment, rig: Rig, job: Job, journal: Journal, display: Display) -> Results:
    folder, request, handled_outside = journal.folder, journal.header.arguments, sys.exception()
    assert folder is not None
    database = database_of(folder, request.database)
    progress = Progress(journal.header.command, display.progress, getattr(request, "budget", None))
    try:
        for flag in missing_units(rig, request).values():  # now, while stopping the run still saves its time
            _log.warning("warning: %s", flag)
        tuned, run_ids = _measure(rig, job, journal, folder, database, progress, display.live)
        changes = record_tuned(rig, journal, tuned) if tuned else None
        # The end is recorded last: a run that was killed while writing these files is resumed, and writes them again.
        with uninterrupted():
            run = StoredRun(build_dataset(journal).assign_attrs(complete=1))
            derived.save_data(run, folder)
            derived.save_tuned_station(journal, folder)
        try:
            results = analyse(run, experiment.answer, folder=folder)
        except FitError as failure:
            derived.save_answers(folder, experiment, run, [], str(failure))
            journal.end()
            raise
        derived.save_answers(folder, experiment, run, results)
        applied = None
        if request.apply and changes and (file := own_file(rig.source)):
            journal.append(Apply(**dict(changes)))
            applied = apply_recorded(journal, file)
        journal.end()
        tuning = Tuning.of(journal, changes)
        return Results._of_run(results, run, experiment.drawings, folder, database, run_ids, applied, tuning)
    finally:
        with closing(progress):
            if (stop := sys.exception()) is not handled_outside and stop is not None:
                progress.finishing("stopped; writing the report", logged=False)
                _save_unfinished(experiment, rig, journal, folder, stop)


def _measure(
    rig: Rig, job: Job, journal: Journal, folder: Path, database: Path, progress: Progress, live: bool
) -> tuple[Tuned | None, tuple[int, ...]]:
    """The job's answer, and the QCoDeS runs."""
    keeper, finished = DatabaseKeeper(database, journal), False
    try:
        with responsive(), ExitStack() as stack:
            estimate = stack.enter_context(closing(RunningEstimate(progress, live)))
            checkpoints = stack.enter_context(closing(Checkpoints(journal, folder)))
            session = new_session(rig, journal)
            # The snapshot comes first, since the database and data.nc both take it from the journal.
            session.observers += [SnapshotKeeper(rig.station, journal), keeper, checkpoints, estimate, progress]
            tuned, finished = job(session), True
            progress.finishing("writing the report")
    finally:
        run_ids = keeper.finish(complete=finished)
    return tuned, run_ids


def _save_unfinished(experiment: Experiment, rig: Rig, journal: Journal, folder: Path, stop: BaseException) -> None:
    """Best effort: the disk may be full, and the journal has every batch already."""
    resumable = not journal.complete and not isinstance(stop, CalibrationError)  # it would only fail again
    advice = f"; to go on: {_how_to_resume(rig, folder)}" if resumable else ""
    if isinstance(stop, CalibrationError | FitError):
        for note in [note for note in journal.of_type(Note) if note.name.endswith(f"/{FAILED_READOUT}")][:1]:
            stop.add_note(str(note.value))
    stop.add_note(f"what was measured is in {folder}{advice}")
    if journal.complete:
        return
    reason = str(stop) or "interrupted"
    with suppress(StorageError):
        journal.event("stop", reason)
    if journal.of_type(Apply):
        return  # every file of the run is written
    with uninterrupted():
        run = StoredRun(build_dataset(journal))
        derived.save_data(run, folder)
    results: list[Result] = []
    if resumable:
        with suppress(FitError, InputError):
            results = analyse(run, experiment.answer, folder=folder)
    derived.save_answers(folder, experiment, run, results, reason)


def _how_to_resume(rig: Rig, folder: Path) -> str:
    """The command line would open the station's file anew, without what was set since it was loaded."""
    in_python = f"leak_control.resume({str(folder)!r}, station)"
    if rig.source is None:
        return in_python
    command = f"leak-control resume {typed(folder)}"
    return f"{in_python}, or once the station is closed, {command}" if rig.station in SOURCES else command
