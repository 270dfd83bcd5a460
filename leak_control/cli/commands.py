"""Each command hands its options to the Python function of the same name."""

from functools import partial
from pathlib import Path
from typing import Any

import click

import leak_control as api
from leak_control.cli import printing
from leak_control.errors import LeakControlError, StorageError
from leak_control.experiments import shared_options
from leak_control.experiments.registry import EXPERIMENTS
from leak_control.runner.experiment import Experiment

_details = click.option("--details", is_flag=True, help="Of several targets, print each one's result in full.")


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(package_name="leak-control")
def leak_control() -> None:
    """Measure how much quantum gates leak out of the qubit, and tune their pulses until they stop.

    Quantities take SI numbers or units: 8e-9, 8ns, -20MHz.
    """


def _add_experiment(experiment: Experiment) -> None:
    def measure(as_json: bool, details: bool, **arguments: Any) -> int:
        return printing.show(getattr(api, experiment.command)(**arguments), as_json, details)

    own = experiment.command_line
    command = click.Command(experiment.command, callback=measure, params=list(own.params), help=own.help)
    leak_control.add_command(_details(command))


for _experiment in EXPERIMENTS.values():
    _add_experiment(_experiment)


@leak_control.command()
@shared_options.sizes
@shared_options.interleave
@shared_options.station
def check(as_json: bool, simulate: bool, **arguments: Any) -> None:
    """Compile a run and hold it against the limits; play nothing."""
    printing.show_check(api.check(**arguments), as_json)


@leak_control.command()
@click.option("--out", required=True, metavar="FOLDER", help="A new or empty folder.")
@click.option("--format", default="qasm3", show_default=True, metavar="qasm3|waveforms")
@shared_options.sizes
@shared_options.interleave
@shared_options.station
def export(as_json: bool, simulate: bool, **arguments: Any) -> None:
    """Write the sequences of a run for your own control software, with a table to fill in and fit."""
    printing.show_export(api.export(**arguments), as_json)


def _joined(_context: click.Context, _option: click.Parameter, parts: tuple[str, ...]) -> str | None:
    """A second use of an option adds to the first, so that the advice of an error can be typed after it."""
    return ",".join(parts) if parts else None


_names = partial(click.option, multiple=True, callback=_joined)
_layout = shared_options.group(
    _names("--columns", metavar="length=depth,...", help="Your names for our columns."),
    click.option("--by", metavar="COLUMN", multiple=True, help="One result for each value of this column."),
)


@leak_control.command()
@click.argument("files", metavar="FILE...", nargs=-1, required=True)
@shared_options.protocol
@_layout
@click.option("--shots", type=int, metavar="N", help="Shots behind each row, if the table does not say.")
@click.option("--averaged", is_flag=True, help="Each I and Q is the mean of many shots.")
@click.option("--calibration", metavar="FILE", multiple=True, help="A readout calibration; twice for two qubits.")
@_names("--calibration-columns", metavar="n0=ground,...", help="Names that only the calibration has.")
@click.option("--impurity", nargs=2, metavar="SHARE ERROR", help="Of the calibration's |2>. Default: 0 and 1.5%.")
@click.option("--interleaved", metavar="FILE", help="The same benchmark with one gate interleaved.")
@click.option("--no-seepage", "seepage", is_flag=True, flag_value=False, default=True, help="Nothing returns.")
@click.option("--form", metavar="FORM", help="auto, one-exponential, trace-preserving or two-exponential.")
@click.option("--out", metavar="FOLDER", help="Write figures, a report and result.json there.")
@shared_options.as_json
@_details
def fit(files: tuple[str, ...], out: str | None, as_json: bool, details: bool, **arguments: Any) -> int:
    """Fit tables, runs or data.nc files. One bad file or group does not stop the others."""
    from leak_control.commands.fit import save_fits
    from leak_control.report.results import stored_in

    if arguments["interleaved"] and len(files) > 1:
        raise click.UsageError("--interleaved goes with one reference FILE")
    fits, status = [], 0
    for file in files:
        try:
            fits.append(api.fit(file, **arguments))
            status = max(status, printing.show(fits[-1], as_json, details))
        except LeakControlError as error:
            status = max(status, printing.complain(error))
    if out and fits:
        save_fits(Path(out), fits)
        if not as_json:
            click.echo("\n".join(stored_in(Path(out).absolute())))
    return status


@leak_control.command()
@click.argument("file")
@_layout
@shared_options.as_json
def readout(file: str, as_json: bool, **arguments: Any) -> None:
    """Train on calibration shots, and give the confusion matrix."""
    found = api.train_readout(file, **arguments)
    for summary in found if isinstance(found, list) else [found]:
        printing.show_readout(summary, as_json)


@leak_control.command()
@click.argument("run")
@click.option("--station", metavar="NAME_OR_PATH", help="Only if the run's station file has moved.")
@shared_options.as_json
@shared_options.quiet
@_details
def resume(as_json: bool, details: bool, **arguments: Any) -> int:
    """Finish a run that stopped."""
    return printing.show(api.resume(**arguments), as_json, details)


@leak_control.command()
@click.argument("run")
@click.option("--all-figures", is_flag=True, help="Draw every target, and not only the worst few.")
def report(run: str, all_figures: bool) -> None:
    """Rebuild a run's report, and any of its other files that are missing or behind."""
    click.echo(api.write_report(run, all_figures=all_figures))


@leak_control.command()
@click.argument("folders", metavar="FOLDER...", nargs=-1)
@click.option("--plot", metavar="FILE", help="A .png, .svg or .pdf. Default: history.png in the first FOLDER.")
@shared_options.as_json
def history(folders: tuple[str, ...], plot: str | None, as_json: bool) -> None:
    """Show each target's leakage and gate error from run to run. The default FOLDER is runs."""
    from leak_control.commands import history as past

    chosen = past.plot_file(plot) if plot else None
    entries = past.read_history(folders)
    printing.show_history(entries, as_json)
    file = chosen or past.usual_plot_file(folders, entries)
    try:
        past.save_plot(entries, file)
    except StorageError as fault:
        if chosen:
            raise
        click.echo(f"warning: {fault}; give --plot FILE to put the plot elsewhere", err=True)
    else:
        click.echo(f"Plotted in {file}", err=as_json)


@leak_control.command()
@click.argument("station")
@click.argument("file", required=False)
def init(station: str, file: str | None) -> None:
    """Copy a bundled STATION, such as qblox, to edit. The default FILE is lab.station.yaml."""
    from leak_control.commands.init import next_steps

    click.echo("\n".join(next_steps(api.init(station, file))))
