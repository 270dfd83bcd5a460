"""From a pair's CZ, or from none, to the least leaky one, within a budget of instrument time."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

from leak_control.experiments.benchmark.procedure import flag_timing
from leak_control.experiments.cz_benchmark.analysis import is_scrambled
from leak_control.experiments.cz_benchmark.difference import Difference
from leak_control.experiments.cz_benchmark.halves import LayerHalf
from leak_control.experiments.cz_benchmark.procedure import (
    VARIANT,
    CzBenchmarks,
    calibrate_joint_readout,
    error_difference,
    least_seconds,
)
from leak_control.experiments.cz_calibrate import procedure as calibration
from leak_control.experiments.cz_calibrate.failures import Failures
from leak_control.experiments.cz_calibrate.knobs import usual_knobs, with_edges
from leak_control.experiments.cz_calibrate.steps import Plot, Procedure, attempt
from leak_control.experiments.cz_calibrate.tuning import Affordable, Knob, tune
from leak_control.experiments.cz_calibrate.virtual_z import measure_phases
from leak_control.experiments.cz_optimize.verdict import Measured, objection, tuning_failed
from leak_control.experiments.optimize.analysis import IMPROVED
from leak_control.instruments.pair_player import PairPlayer
from leak_control.protocols.pairs import PAIR_LAYERS
from leak_control.pulses.pair_compiler import PairPulses
from leak_control.pulses.pair_model import PairModel
from leak_control.pulses.pair_settings import NET_ZERO_SHAPES, PREFIXES
from leak_control.runner.request import Tuned
from leak_control.runner.session import Session
from leak_control.store.records import MAIN, Axis

_REDESIGNED = ("square", *NET_ZERO_SHAPES)  # any other shape is the lab's own choice, and is kept
# Relative standard errors, with which a gain of a third stands out.
_FINAL_PRECISION, _START_PRECISION, _ERROR_PRECISION = 0.07, 0.1, 0.1
_TRAIN_LAYERS = 16  # a train of the tuning lasts at most about as long as this many layers
_ERROR_SHARE, _START_SHARE = 0.25, 0.25  # of the time for the benchmarks, at most
_FINAL_TUNING = replace(calibration.TUNING, name="final_tuning", title="tuning of the new pulse")


@dataclass(frozen=True)
class CzGoal:
    """`knobs` are each pair's, if the user chose them. Otherwise the pulse is designed anew where it can be."""

    knobs: Mapping[str, list[Knob]]
    budget: float

    def needs_model(self, name: str, pulses: PairPulses) -> bool:
        redesigned = name not in self.knobs and pulses.pair.shape in _REDESIGNED
        return not pulses.pair.has_cz or (redesigned and calibration.can_be_modelled(pulses))


def run_cz_optimization(session: Session, goal: CzGoal) -> Tuned:
    player = session.rig.player.fluxed("optimize").frozen()
    session.expect_end(goal.budget, "calibrating")
    calibrate_joint_readout(session, player)
    start, failures = player.pair_pulses(), Failures(session)
    modelled = {name: own for name, own in start.items() if goal.needs_model(name, own)}
    models = calibration.measure_models(session, modelled, failures)
    missing = {name: model for name, model in models.items() if not start[name].pair.has_cz}
    deadline = goal.budget - least_seconds(player)  # of the tuning, so that both pulses can still be measured
    affordable = _ending_by(session, deadline - calibration.tuning_seconds(player))
    designs, undesigned = calibration.designed_czs(session, start, missing)
    failures.add(calibration.DESIGN, undesigned)
    first = calibration.tuned_czs(session, designs, affordable, failures)
    start |= {name: own.pulses for name, own in first.items()}

    session.expect_end(goal.budget, "tuning")
    models = {name: model for name, model in models.items() if name in failures.going_on}
    shaped = {name: start[name].updated(shape=_best_shape(start[name], model)) for name, model in models.items()}
    start = {name: start[name] for name in failures.going_on}
    designs, undesigned = calibration.designed_czs(session, shaped, models, outer=True)
    candidates = {name: own for name, own in (start | designs).items() if name not in undesigned}
    new, reasons = _tuned(session, goal, candidates, _ending_by(session, deadline))
    reasons |= undesigned

    session.expect_end(goal.budget, "benchmarking")
    rates = _compare(session, player, start, start | new, goal.budget)
    kept = {}
    for name, (before, after) in rates.items():
        if flag := tuning_failed(reasons[name]) if name in reasons else objection(before, after):
            session.notes.flag(name, flag)
        else:
            kept[name] = new[name]
    session.notes.conclusion(IMPROVED, {name: name in kept for name in start})
    return Tuned(player.settings(), pairs={name: own.pair for name, own in (start | kept).items()})


def _ending_by(session: Session, deadline: float) -> Affordable:
    def affordable(trains: int, shots: int) -> bool:
        each = session.rig.player.probe_seconds(PAIR_LAYERS.gates, _TRAIN_LAYERS, shots)
        return session.seconds + trains * each <= deadline

    return affordable


def _best_shape(pulses: PairPulses, model: PairModel) -> str:
    """Net-zero needs both sides of the sweet spot."""
    if pulses.pair.shape not in _REDESIGNED:
        return pulses.pair.shape
    return "sudden_net_zero" if model.near_sweet_spot else "square"


def _tuned(
    session: Session, goal: CzGoal, candidates: Mapping[str, PairPulses], affordable: Affordable
) -> tuple[dict[str, PairPulses], dict[str, str]]:
    """The new CZs with their virtual Zs, and why the other pairs have none."""
    limits = session.rig.player.fluxed("optimize").limits

    def procedure(name: str, pulses: PairPulses) -> Procedure[tuple[PairPulses, Plot]]:
        knobs = goal.knobs.get(name) or usual_knobs(pulses.pair, limits.sample_rate, limits.max_flux)
        edged = replace(pulses, pair=with_edges(pulses.pair, knobs, limits.sample_rate))
        tuned, plot = yield from tune(edged, knobs, affordable)
        if plot.failure:
            return tuned, plot
        phased, phases = yield from measure_phases(tuned)
        return phased.pulses, replace(plot, failure=phases.failure)

    return attempt(session, _FINAL_TUNING, {name: procedure(name, own) for name, own in candidates.items()})


def _compare(
    session: Session,
    player: PairPlayer,
    start: dict[str, PairPulses],
    final: dict[str, PairPulses],
    budget: float,
) -> dict[str, tuple[Measured | None, Measured | None]]:
    """Benchmark both in turns, so that they meet the same qubits. They share the layers without a CZ."""
    session.notes.stage(MAIN, [Axis(name="pulse", values=["start", "final"]), VARIANT])
    resting = {name: _without_flux(own) for name, own in player.pair_pulses().items() if name not in start}
    old, new = (
        CzBenchmarks.of(player.using_pairs({name: own.pair for name, own in (czs | resting).items()}), MAIN, (k,))
        for k, czs in enumerate((start, final))
    )
    flag_timing(session, new.layers)
    reference = LayerHalf(session, old.layers, ignored=resting)
    leakages = [
        Difference(session, reference, LayerHalf(session, own.layers_with_cz, ignored=resting), precision)
        for own, precision in ((old, _START_PRECISION), (new, _FINAL_PRECISION))
    ]
    errors = [error_difference(session, own, _ERROR_PRECISION, ignored=resting) for own in (old, new)]
    seconds = budget - session.seconds
    allowances = (_START_SHARE * seconds, seconds, _ERROR_SHARE / 2 * seconds, _ERROR_SHARE / 2 * seconds)
    runs = list(zip((*leakages, *errors), allowances, strict=True))
    while going := [(run, allowance) for run, allowance in runs if not run.over and run.spent < allowance]:
        run, _ = min(going, key=lambda own: (own[0].has_rates, own[0].spent / own[1]))
        run.measure_round(budget)

    def measured(k: int, name: str) -> Measured | None:
        leakage = leakages[k].rate(name)
        scrambled = any(is_scrambled(rate) for half in errors[k].halves if (rate := half.rate(name)))
        return Measured(leakage, errors[k].rate(name), scrambled) if leakage else None

    return {name: (measured(0, name), measured(1, name)) for name in start}


def _without_flux(pulses: PairPulses) -> PairPulses:
    """For a pair that dropped out, as a benchmark plays every pair of the run: the shortest slot, and nothing in it."""
    rate, grid = pulses.sampling.sample_rate, pulses.sampling.grid
    slot = grid * math.ceil(max(pulses.sampling.shortest_pulse, 1) / grid) / rate
    silent = {PREFIXES[line.role] + "amplitude": 0.0 for line in pulses.pair.lines}
    return pulses.updated(shape="square", duration=slot, length=slot, inner=None, outer=None, **silent)
