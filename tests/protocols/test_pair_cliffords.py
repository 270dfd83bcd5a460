from dataclasses import replace
from functools import reduce

import numpy as np
import pytest

from leak_control.protocols import clifford_group as single
from leak_control.protocols import pair_group
from leak_control.protocols.pair_idles import Idles, choose_idles
from leak_control.protocols.pair_sequences import random_cliffords, random_layers
from leak_control.pulses.predistortion import Sampling
from pair_devices import coupler_cz, reference_cz

CZ = np.diag([1, 1, 1, -1])
IDLES = Idles(tuple(range(9)), 0.0)


def unitary(cliffords, czs):
    layers = [np.kron(*single.UNITARIES[pair]) for pair in cliffords]
    return reduce(lambda done, k: (CZ if czs[k] else np.eye(4)) @ layers[k] @ done, range(len(czs)), np.eye(4))


def test_the_group_has_11520_distinct_elements_with_the_known_numbers_of_czs():
    layers = [pair_group.as_layers(np.array([k])) for k in range(0, pair_group.SIZE, 576)]
    assert np.bincount([czs.sum() for _, czs in layers]).tolist() == [1, 9, 9, 1]
    assert pair_group.as_layers(np.arange(pair_group.SIZE))[1].sum() == 1.5 * 11_520
    local = np.array([np.kron(a, b) for a in single.UNITARIES for b in single.UNITARIES])
    flat = np.concatenate([local @ unitary(*own) for own in layers]).reshape(-1, 16)
    leading = flat[np.arange(len(flat)), (np.abs(flat) > 0.1).argmax(axis=1)]
    keys = np.rint(100 * (flat / leading[:, None]).view(float)).astype(int)
    assert len(np.unique(keys, axis=0)) == 11_520
    assert np.mean(np.abs(flat[:, ::5].sum(axis=1)) ** 4) == pytest.approx(2)  # the frame potential of a 2-design


def test_composing_elements_multiplies_their_unitaries():
    rng = np.random.default_rng(0)
    for count in range(1, 9):
        elements = rng.integers(pair_group.SIZE, size=count)
        product = unitary(*pair_group.as_layers(np.array([pair_group.compose(elements)])))
        assert abs(np.vdot(product, unitary(*pair_group.as_layers(elements)))) == pytest.approx(4)


@pytest.mark.parametrize("with_cz", [False, True])
def test_sequences_recover_to_each_of_the_four_targets(with_cz):
    rng = np.random.default_rng(1)
    drawn = [random_cliffords(length, IDLES, rng, with_cz) for length in range(40)]
    assert {own.target for own in drawn} == {0, 1, 2, 3}
    for length, own in enumerate(drawn):
        assert abs(unitary(own.cliffords, own.czs)[own.target, 0]) == pytest.approx(1)
        assert (~own.czs).sum() == (1 if with_cz else length + 1)


def test_the_reference_cliffords_have_their_usual_gates_but_one_layer_between_czs():
    drawn = random_cliffords(4000, IDLES, np.random.default_rng(4), with_cz=False)
    assert drawn.czs.sum() / 4000 == pytest.approx(1.5, rel=0.02)
    assert (np.diff(np.flatnonzero(drawn.czs)) > 1).sum() == 1  # the middle
    with_cz = random_cliffords(4000, IDLES, np.random.default_rng(4), with_cz=True)
    assert single.PULSES[drawn.cliffords].sum() == pytest.approx(single.PULSES[with_cz.cliffords].sum(), rel=0.02)


def test_a_reference_has_the_idles_but_no_cz():
    reference, interleaved = (random_layers(200, IDLES, np.random.default_rng(2), own) for own in (False, True))
    assert not reference.czs.any() and interleaved.czs.all()
    assert np.array_equal(reference.idles, interleaved.idles) and set(reference.idles) == set(range(9))


def test_the_reference_pair_takes_idles_of_0_to_8_samples():
    idles = choose_idles(reference_cz("clean", "square"))
    assert idles.samples == tuple(range(9)) and not idles.flags()
    assert idles.left == pytest.approx(abs(np.sin(9 * np.pi * 0.344) / (9 * np.sin(np.pi * 0.344))), abs=0.005)


@pytest.mark.parametrize("sampling", [Sampling(1e9), Sampling(2.4e9), Sampling(1e9, 4)])
def test_idles_keep_to_the_grid_and_cancel_both_leaked_states(sampling):
    samples = np.array(choose_idles(replace(reference_cz("clean", "square"), sampling=sampling)).samples)
    assert not (samples % sampling.grid).any()
    for frequency in (688.35e6, 1112.22e6):
        assert abs(np.exp(2j * np.pi * frequency * samples / sampling.sample_rate).mean()) < 0.05


def test_idles_cancel_the_states_of_a_coupler_too():
    samples = np.array(choose_idles(coupler_cz()).samples)
    for frequency in (91e6, 330e6, 1656e6, 1776e6):
        assert abs(np.exp(2j * np.pi * frequency * samples / 2e9).mean()) < 0.05


def test_a_grid_that_aliases_a_leaked_state_is_flagged():
    pulses = replace(reference_cz("clean", "square"), sampling=Sampling(2e9, 16))
    aliased = replace(pulses, high=pulses.high.updated(frequency=pulses.low.frequency + 750e6 + 212e6))
    assert [flag.code for flag in choose_idles(aliased).flags()] == ["sign not cancelled"]


@pytest.mark.parametrize("phases", [(0, 0, 1, 1), (0, 1, 0, 1), (0, 0, 0, 1)], ids=["high", "low", "conditional"])
def test_the_interleaved_cz_adds_its_own_coherent_error_and_no_more(phases):
    """Small errors add as rotations, whose mean square is the infidelity. A sequence has them after every CZ.

    The recovery adds up to one CZ's worth at any length, which a fit takes into its constant.
    """
    rng, error = np.random.default_rng(3), np.diag(phases - np.mean(phases))
    local = np.array([[np.kron(a, b) for b in single.UNITARIES] for a in single.UNITARIES])

    def added(with_cz):
        drawn = [random_cliffords(24, IDLES, rng, with_cz) for _ in range(1000)]
        done, total = np.tile(np.eye(4, dtype=complex), (len(drawn), 1, 1)), 0
        tables = np.zeros((len(drawn), max(len(own.czs) for own in drawn), 4), dtype=int)
        for table, own in zip(tables, drawn, strict=True):
            table[: len(own.czs)] = own.table()
        for high, low, cz, _ in tables.transpose(1, 2, 0):
            done = np.where(cz[:, None, None], CZ, np.eye(4)) @ local[high, low] @ done
            total = total + cz[:, None, None] * (done.conj().swapaxes(1, 2) @ error @ done)
        return np.mean(np.abs(total) ** 2) / np.mean(error**2)

    assert added(True) - added(False) == pytest.approx(24, rel=0.15)
