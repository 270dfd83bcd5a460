"""From a pair's rough values to a CZ, by measurement alone."""

from collections.abc import Mapping
from dataclasses import replace

from leak_control.errors import CalibrationError
from leak_control.experiments.cz_benchmark.procedure import calibrate_joint_readout, joint_readout_seconds
from leak_control.experiments.cz_calibrate import chevron, flux_line
from leak_control.experiments.cz_calibrate.analysis import CONCLUSION, CalibratedCz
from leak_control.experiments.cz_calibrate.design import designed
from leak_control.experiments.cz_calibrate.failures import Failures
from leak_control.experiments.cz_calibrate.knobs import usual_knobs, with_edges
from leak_control.experiments.cz_calibrate.steps import Heading, carry_out
from leak_control.experiments.cz_calibrate.tuning import Affordable, tune, with_no_deadline
from leak_control.experiments.cz_calibrate.virtual_z import Phased, measure_phases
from leak_control.instruments.pair_player import PairPlayer
from leak_control.protocols.pairs import PAIR_LAYERS
from leak_control.pulses.flux_line import Distortion
from leak_control.pulses.pair_compiler import PairPulses
from leak_control.pulses.pair_model import PairModel
from leak_control.runner.benchmark import SHOTS
from leak_control.runner.request import Tuned
from leak_control.runner.session import Session

# Each takes about as long as this many sequences of 10 layers.
_MODEL_COST, _TUNING_COST = 1100, 900
_RESONANCE = Heading("resonance", "where |11> meets |20>", "flux amplitude", "population of |20>")
_LINE = Heading("line", "flux line", "pulse length", "excess phase (rad)", "s")
_COUPLING = Heading("coupling", "coupling", "pulse length", "population of |20>", "s")
DESIGN = "design"
TUNING = Heading("tuning", "tuning by amplification", "round", "coherent leakage to |20>")
PHASES = Heading("phases", "conditional phase", "CZs", "phase of one CZ (rad)")


def modelling_seconds(player: PairPlayer) -> float:
    """Estimated instrument time of `measure_models`."""
    return _MODEL_COST * player.probe_seconds(PAIR_LAYERS.gates, 10, SHOTS)


def tuning_seconds(player: PairPlayer) -> float:
    """Estimated instrument time to tune one CZ and find its virtual Zs."""
    return _TUNING_COST * player.probe_seconds(PAIR_LAYERS.gates, 10, SHOTS)


def can_be_modelled(pulses: PairPulses) -> bool:
    pair = pulses.pair
    return (
        not pair.coupler
        and [line.role for line in pair.lines] == ["high"]
        and bool(pair.coupling and pair.lines[0].flux_gain)
    )


def run_cz_calibration(session: Session) -> Tuned:
    player = session.rig.player.fluxed("calibrate").frozen()
    session.expect_end(joint_readout_seconds(player) + modelling_seconds(player) + tuning_seconds(player))
    calibrate_joint_readout(session, player)
    stated, failures = player.pair_pulses(), Failures(session)
    models = measure_models(session, {name: own for name, own in stated.items() if can_be_modelled(own)}, failures)
    designs, undesigned = designed_czs(session, stated, models)
    failures.add(DESIGN, undesigned)
    czs = stated | designs
    found = tuned_czs(session, {name: czs[name] for name in failures.going_on}, with_no_deadline, failures)
    tuned = {name: own.pulses.pair for name, own in found.items()}
    conclusions = {
        name: CalibratedCz(
            **dict(pulse),
            before=stated[name].pair.as_dict(),
            conditional_phase=found[name].conditional_phase,
            stderr=found[name].stderr,
        )
        for name, pulse in player.using_pairs(tuned).pulses().items()
    }
    session.notes.conclusion(CONCLUSION, conclusions)
    return Tuned(player.settings(), pairs=tuned)


def measure_models(session: Session, stated: Mapping[str, PairPulses], failures: Failures) -> dict[str, PairModel]:
    """The line is measured as it is, with no predistortion."""
    limits = session.rig.player.fluxed("calibrate").limits
    raw = {name: own.updated(tail=0.0, tail2=0.0) for name, own in stated.items()}
    rough = {name: replace(PairModel.believed(own), distortion=Distortion()) for name, own in raw.items()}
    scans = {name: chevron.find_resonance(raw[name], own, limits.max_flux) for name, own in rough.items()}
    found = carry_out(session, _RESONANCE, scans, failures)
    lines = {name: flux_line.measure_line(raw[name], own) for name, own in found.items()}
    found = carry_out(session, _LINE, lines, failures)
    cuts = {name: chevron.measure_coupling(raw[name], own, limits.max_flux) for name, own in found.items()}
    return carry_out(session, _COUPLING, cuts, failures)


def designed_czs(
    session: Session, stated: Mapping[str, PairPulses], models: Mapping[str, PairModel], outer: bool = False
) -> tuple[dict[str, PairPulses], dict[str, str]]:
    """For each pair that has a model: its measured values and the best pulse of its shape, or why there is none."""
    found, reasons, max_flux = {}, {}, session.rig.player.fluxed("calibrate").limits.max_flux
    for name, model in models.items():
        pulses = _believing(stated[name], model)
        try:
            found[name] = replace(pulses, pair=designed(pulses, model, outer, max_flux))
        except CalibrationError as failure:
            reasons[name] = str(failure)
    return found, reasons


def tuned_czs(
    session: Session, czs: Mapping[str, PairPulses], affordable: Affordable, failures: Failures
) -> dict[str, Phased]:
    limits, steps = session.rig.player.fluxed("calibrate").limits, {}
    for name, own in czs.items():
        knobs = usual_knobs(own.pair, limits.sample_rate, limits.max_flux)
        steps[name] = tune(replace(own, pair=with_edges(own.pair, knobs, limits.sample_rate)), knobs, affordable)
    tuned = carry_out(session, TUNING, steps, failures)
    return carry_out(session, PHASES, {name: measure_phases(own) for name, own in tuned.items()}, failures)


def _believing(pulses: PairPulses, model: PairModel) -> PairPulses:
    line = {"tail": 0.0, "tail2": 0.0, "rise_time": model.distortion.rise_time}
    for key, (size, time) in zip(("tail", "tail2"), model.distortion.tails, strict=False):
        line |= {key: size, f"{key}_time": time}
    measured = {"coupling": model.coupling, "flux_gain": model.gain, "flux_offset": model.high.flux_offset}
    return pulses.updated(**{key: float(value) for key, value in (line | measured).items()})
