"""The state of one pair after each sequence.

The channel of a flux pulse is fixed in the solver's frame. A drive pulse's is turned by its own phase and by all that
its carrier has gained on that frame since the sequence began. So CZs interfere as they do on a chip, whatever the
virtual Zs between them.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from leak_drivers.simulated.coupled.events import Group, groups
from leak_drivers.simulated.coupled.interpolation import interpolants
from leak_drivers.simulated.coupled.likeness import points
from leak_drivers.simulated.coupled.solver import Solver
from leak_drivers.simulated.coupled.staircase import staircase
from leak_drivers.simulated.coupled.timeline import Timeline


def final_states(solver: Solver, timeline: Timeline, carriers: Sequence[float], start: NDArray) -> NDArray:
    """The density matrix at each readout, from the diagonal matrix `start`, in the frames of the carriers."""
    modes, events = solver.modes, len(timeline.starts)
    # Every event, and then every readout, ends a wait that began at the event before it or at its sequence's start.
    counts = np.diff(np.searchsorted(timeline.starts, timeline.readouts), prepend=0)
    stops, sequences = np.cumsum(counts), np.arange(len(counts))
    previous = np.append(np.arange(events) - 1, np.where(counts > 0, stops - 1, -1))
    previous[(stops - counts)[counts > 0]] = -1
    origins = timeline.origins[np.append(np.repeat(sequences, counts), sequences)]
    times = np.append(timeline.starts, timeline.readouts)
    began = np.where(previous < 0, origins, np.append(timeline.ends, 0)[previous])
    gained = np.outer(times - origins, np.subtract(carriers, solver.frame) / solver.sample_rate)
    angles = -2 * np.pi * (gained - np.rint(gained))
    for qubit, drive in enumerate(timeline.drives):
        angles[:events, qubit] += drive.at(timeline.starts)[1]
    angles[:events][timeline.fluxed] = 0
    turned = (np.where(previous[:, None] < 0, 0, angles[previous]) - angles) @ solver.circuit.numbers[:2]
    phases = np.exp(1j * (turned - _tail_phases(solver, timeline, began, times)))
    waits, wait = np.unique(times - began, return_inverse=True)
    decays = np.exp(np.outer(waits / solver.sample_rate, modes.rates))

    def waited(states: NDArray, rows: NDArray) -> NDArray:
        own = phases.take(rows, axis=0)
        states *= decays.take(wait.take(rows), axis=0)
        states *= own.take(modes.j, axis=1)
        states *= own.conj().take(modes.k, axis=1)
        return states

    found = list(groups(solver, timeline, carriers))
    group, member = _memberships(found, events)
    following = np.append(group[1:], len(found))[:events]
    following[stops[counts > 0] - 1] = len(found)  # the group of sequences that have ended
    states, event = np.tile(modes.state(start - solver.ripple.on(start)), (len(counts), 1)), stops - counts
    due = np.where(counts > 0, np.append(group, 0)[event], len(found))
    # Sequences need not keep in step: the group for which most of them are waiting goes next.
    while (waiting := np.bincount(due, minlength=len(found) + 1)[:-1]).any():
        chosen = waiting.argmax()
        (rows,) = (due == chosen).nonzero()
        now = event.take(rows)
        states[rows] = found[chosen].apply(waited(states.take(rows, axis=0), now), member.take(now))
        event[rows], due[rows] = now + 1, following.take(now)
    densities = modes.densities(waited(states, events + sequences))
    back = np.exp(1j * angles[events:] @ solver.circuit.numbers[:2])
    to_solver_frame = back[:, :, None] * back[:, None, :].conj()
    return densities + solver.ripple.on(densities * to_solver_frame) * to_solver_frame.conj()


def mean_flux_channel(
    solver: Solver, timeline: Timeline, carriers: Sequence[float], starts: NDArray, count: int
) -> NDArray:
    """Of the `count` samples from each of `starts` in the first sequence, in frames that turn with the carriers."""
    starts, size = timeline.origins[0] + starts, len(solver.slopes.T)
    mean = np.zeros((size**2, size**2), dtype=complex)
    for found in interpolants(points(solver.circuit, timeline, starts - 1, count + 1, strong=True)):
        weights = found.weights.sum(axis=0) / len(starts) @ found.coefficients(np.eye(len(found.nodes)))
        for weight, node in zip(weights, found.nodes, strict=True):
            mean += weight * solver.flux_channel(staircase(solver.circuit, timeline, starts[node], count))
    gained = np.subtract(carriers, solver.frame) @ solver.circuit.numbers[:2] * count / solver.sample_rate
    return np.exp(2j * np.pi * np.subtract.outer(gained, gained)).reshape(-1, 1) * mean


def _memberships(found: Sequence[Group], events: int) -> tuple[NDArray, NDArray]:
    """Each event's group, and its place in that."""
    group, member = np.zeros((2, events), dtype=np.int64)
    for k, own in enumerate(found):
        group[own.events], member[own.events] = k, np.arange(len(own.events))
    return group, member


def _tail_phases(solver: Solver, timeline: Timeline, began: NDArray, ended: NDArray) -> NDArray:
    """[wait, level]: the radians by which weak flux turns each level."""
    counts = ended - began
    phases = np.zeros((len(counts), len(solver.slopes)))
    wait = np.repeat(np.arange(len(counts)), counts if timeline.lines else 0)
    samples = np.arange(len(wait)) + (began - np.cumsum(counts) + counts)[wait]
    for line, flux in zip(timeline.lines, timeline.flux, strict=True):
        if (left := flux[samples]).any():
            shifts = solver.circuit.transmons[line.transmon].shift(left)
            phases[:, line.transmon] = np.bincount(wait, shifts, minlength=len(counts))
    return 2 * np.pi / solver.sample_rate * phases @ solver.slopes
