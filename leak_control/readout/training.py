"""Learn a classifier from calibration shots, and judge it on shots that it has not seen.

The shots of each prepared state are fitted as a mixture of all the clouds, since some were left in another state or
decayed to one, plus a flat background that takes the wild shots. That gives four candidates: the shots as prepared or
the pure clouds, with a shared covariance or one each. Every shot is classified by each as it would be without that
shot, which gives both the choice and the confusion counts.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from leak_control.errors import FitError
from leak_control.readout.classifier import Classifier, cheapest
from leak_control.readout.zones import tally, zones_of

_ROUNDS = 8  # clouds that are apart settle in four; more would only let coinciding clouds wander
_FIRST_IMPURITY = 0.02  # the share of a preparation first supposed to lie in each other cloud
_WILD = 5.0  # standard deviations at which a shot is as likely wild as not; 4e-6 of a Gaussian cloud lies beyond
_WILD_WEIGHT = 1e-30  # not 0, so that a cloud keeps a centre even if all its shots seem wild
_INNER_HALF_VARIANCE = 1 - np.log(2)  # of the nearer half of a round Gaussian cloud, relative to the whole
_POOLED_SHOTS = 4.0  # each cloud borrows this many shots' worth of the shared shape, so that few cannot flatten it
_LEAST_VARIANCE = 1e-9  # of the clouds' whole extent: noiseless shots, or a constant Q, still give a classifier
_CLEAR_GAIN = 2.7  # standard errors by which a candidate must beat a plainer one: one of three does by chance in 1%


@dataclass(frozen=True, eq=False)
class Training:
    """The chosen classifier and its held-out `counts[prepared, outcome]`.

    `clouds` are those of the pure states, and `zones[prepared, zone]` says how the calibration's shots fill them.
    `off_the_clouds` needs these two. `shares[cloud, prepared]` is how each preparation divides among the clouds.
    """

    classifier: Classifier
    counts: NDArray
    clouds: Classifier
    zones: NDArray
    shares: NDArray | None = None


def train(clouds: Sequence[NDArray] | NDArray, *, linear: bool = False) -> Training:
    """From the complex shots of two or more prepared states: `clouds[k]` was prepared in |k>.

    `linear` takes the linear discriminant without a choice, to describe counts that a lab's own one has classified.
    """
    if len(clouds) < 2 or min(len(cloud) for cloud in clouds) < 2:
        raise FitError("training the classifier needs at least two shots of each state")
    iq = np.concatenate(list(clouds)).astype(complex)
    if not np.isfinite(iq).all():
        raise FitError("a calibration shot is not a finite number")
    if (iq == iq[0]).all():
        raise FitError("every calibration shot has the same IQ value; is the readout connected?")
    states, sizes = len(clouds), np.array([len(cloud) for cloud in clouds])
    prepared = np.repeat(np.arange(states), sizes)

    own, least_variance = _first_guess(np.split(iq, np.cumsum(sizes)[:-1]))
    shares = _FIRST_IMPURITY + (1 - states * _FIRST_IMPURITY) * np.eye(states)  # [cloud, prepared]
    shots = _Shots.of(iq, near=own.points[0])
    for _ in range(_ROUNDS):
        membership = _membership(own, shots, shares, sizes)
        shares = np.add.reduceat(membership, np.cumsum(sizes) - sizes, axis=1) / sizes
        moments = _Moments.of(shots, membership, least_variance)
        own = moments.classifier(shared=False)

    tame = membership.sum(axis=0) > 0.5
    as_prepared = (prepared == np.arange(states)[:, None]) * np.where(tame, 1.0, _WILD_WEIGHT)
    plain = _Moments.of(shots, as_prepared, least_variance)
    classifier, outcomes = plain.classifier(shared=True), plain.held_out(shared=True)[0]
    by_own_clouds, distances = moments.held_out(shared=False)
    rivals = []
    if not linear:
        rivals.append((plain.classifier(shared=False), plain.held_out(shared=False)[0]))
        rivals.append((moments.classifier(shared=True), moments.held_out(shared=True)[0]))
        rivals.append((own, by_own_clouds))
    for candidate, rival in rivals:
        gains = (rival == prepared).astype(int) - (outcomes == prepared)
        if gains.sum() > _CLEAR_GAIN * np.sqrt(np.abs(gains).sum()):  # McNemar's test
            classifier, outcomes = candidate, rival
    counts = np.bincount(states * prepared + outcomes, minlength=states**2).reshape(states, states)
    zones = zones_of(own, iq, distances)
    filled = np.array([tally(zones[prepared == k], states) for k in range(states)])
    return Training(classifier, counts, own, filled, shares)


def _first_guess(clouds: Sequence[NDArray]) -> tuple[Classifier, float]:
    """Medians, and the spread of the nearer half of each cloud, which neither wild shots nor impurity reach."""
    centres = np.array([[np.median(cloud.real), np.median(cloud.imag)] for cloud in clouds])
    covariances = []
    for cloud, centre in zip(clouds, centres, strict=True):
        offsets = cloud - complex(*centre)
        radii = np.abs(offsets)
        inner = offsets[radii <= np.median(radii)] / np.sqrt(_INNER_HALF_VARIANCE)
        if not inner.any():  # a coarse digitiser gave most shots one value
            inner = offsets
        pairs = np.array([inner.real, inner.imag])
        covariances.append(pairs @ pairs.T / len(inner))
    pooled = np.mean(covariances, axis=0)
    least_variance = _LEAST_VARIANCE * float(np.trace(pooled) + centres.var(axis=0).sum())
    weights = np.array([_POOLED_SHOTS / (len(cloud) / 2 + _POOLED_SHOTS) for cloud in clouds])[:, None, None]
    # Few shots may lie on a line by chance, so the part that is borrowed is round.
    start = (1 - weights) * covariances + (weights * np.trace(pooled) / 2 + least_variance) * np.eye(2)
    return Classifier(centres, start), least_variance


@dataclass(frozen=True, eq=False)
class _Shots:
    """Their `powers` are 1, I, Q, II, IQ and QQ. Distances and moments are then each one matrix product.

    I and Q count from a point `near` the clouds, which may lie millions of widths from the origin.
    """

    near: complex
    powers: NDArray  # [power, shot]

    @classmethod
    def of(cls, iq: NDArray, near: complex) -> "_Shots":
        i, q = iq.real - near.real, iq.imag - near.imag
        return cls(near, np.array([np.ones(len(iq)), i, q, i * i, i * q, q * q]))

    def squared_distances(self, clouds: Classifier) -> NDArray:
        """As `clouds.squared_distances`, with the square multiplied out."""
        centres, precisions = clouds.centres - [self.near.real, self.near.imag], np.linalg.inv(clouds.covariances)
        pull = np.einsum("kab,kb->ka", precisions, centres)
        squares = precisions[:, 0, 0], 2 * precisions[:, 0, 1], precisions[:, 1, 1]
        return np.column_stack([np.sum(pull * centres, axis=1), -2 * pull, *squares]) @ self.powers


def _membership(clouds: Classifier, shots: _Shots, shares: NDArray, sizes: NDArray) -> NDArray:
    """[cloud, shot]: the chance that the shot belongs to the cloud. What is missing from 1 is the chance of wild."""
    log_areas = np.linalg.slogdet(clouds.covariances)[1] / 2
    peaks = np.exp(log_areas.min() - log_areas)
    negligible = 200.0  # exp is slow where it underflows
    density = np.exp(-0.5 * shots.squared_distances(clouds).clip(0, negligible))
    density *= np.repeat(shares * peaks[:, None], sizes, axis=1)
    return density / (density.sum(axis=0) + np.repeat(peaks * np.exp(-(_WILD**2) / 2), sizes))


@dataclass(frozen=True, eq=False)
class _Moments:
    """Weighted sums over the shots. A symmetric matrix is kept as its three entries (II, IQ, QQ) on the first axis."""

    shots: _Shots
    membership: NDArray  # [cloud, shot]
    centres: NDArray  # [I or Q, cloud, 1], counted as the shots are
    scatter: NDArray  # [entry, cloud, 1]
    least_variance: float

    @classmethod
    def of(cls, shots: _Shots, membership: NDArray, least_variance: float) -> "_Moments":
        total, i, q, ii, iq, qq = (shots.powers @ membership.T)[..., None]
        scatter = np.array([ii - i * i / total, iq - i * q / total, qq - q * q / total])
        return cls(shots, membership, np.array([i, q]) / total, scatter, least_variance)

    def classifier(self, *, shared: bool) -> Classifier:
        ii, iq, qq = self._covariances(self.scatter, self.membership.sum(axis=1, keepdims=True), shared)[..., 0]
        covariances, near = np.array([[ii, iq], [iq, qq]]).transpose(2, 0, 1), self.shots.near
        return Classifier(self.centres[..., 0].T + np.array([near.real, near.imag]), covariances.copy())

    def held_out(self, *, shared: bool) -> tuple[NDArray, NDArray]:
        """Each shot's state, and its squared distances[cloud, shot], with that shot taken out of the sums."""
        total = self.membership.sum(axis=1, keepdims=True)
        rest = np.maximum(total - self.membership, np.finfo(float).eps * total)
        stretch = total / rest  # a centre moves away from the shot that is taken out
        i, q = self.shots.powers[1:3, None] - self.centres
        products = np.array([i * i, i * q, q * q])
        ii, iq, qq = self._covariances(self.scatter - self.membership * stretch * products, rest, shared)
        determinant = np.maximum(ii * qq - iq**2, self.least_variance**2)
        distances = stretch**2 * (qq * products[0] - 2 * iq * products[1] + ii * products[2]) / determinant
        return cheapest(distances + np.log(determinant)), distances

    def _covariances(self, scatter: NDArray, shots: NDArray, shared: bool) -> NDArray:
        pooled = scatter.sum(axis=1, keepdims=True) / shots.sum(axis=0)
        floor = self.least_variance * np.array([1, 0, 1])[:, None, None]
        if shared:
            return np.broadcast_to(pooled + floor, scatter.shape)
        size = np.maximum(scatter[0] + scatter[2], 0) / shots / (pooled[0] + pooled[2] + self.least_variance)
        size = (shots * size + 1) / (shots + 1)  # a cloud of one shot has no size of its own
        return (scatter + _POOLED_SHOTS * size * pooled) / (shots + _POOLED_SHOTS) + floor
