"""What keeps the instrument busy. How long it waits is measured by benchmarks/many_qubits.py."""

import gc
import sys
import threading
import weakref

import pytest
from qcodes.dataset.data_set_cache import DataSetCache

import leak_control as lc
from checks import SMALL
from leak_control.runner.benchmark import Benchmark
from leak_control.runner.higher_levels import HigherLevels
from leak_control.runner.interpreter import responsive
from many_qubits import WaitingController, chip_of

pytestmark = pytest.mark.usefixtures("no_figures")


@pytest.mark.parametrize("frozen_by_the_program", [False, True])
def test_pythons_settings_are_put_back_after_a_fault(frozen_by_the_program):
    (gc.freeze if frozen_by_the_program else gc.unfreeze)()
    interval = sys.getswitchinterval()
    with pytest.raises(KeyboardInterrupt), responsive():
        assert sys.getswitchinterval() < interval
        assert gc.get_freeze_count() > 10_000
        raise KeyboardInterrupt
    assert (gc.get_freeze_count() > 10_000) == frozen_by_the_program
    assert sys.getswitchinterval() == pytest.approx(interval)
    gc.freeze()  # as for every other test


@pytest.mark.parametrize("simulated", [False, True])
def test_batches_are_drawn_in_a_thread_unless_a_simulator_plays_them(mocker, simulated):
    threads, draw = [], Benchmark.draw

    def noted(*arguments):
        threads.append(threading.current_thread())
        return draw(*arguments)

    mocker.patch.object(Benchmark, "draw", noted)
    controller = None if simulated else WaitingController("waiting", ["q0"])
    lc.run(chip_of(["q0"], controller), lengths=[1, 30], sequences=2, shots=20, seed=0)
    assert (threads[-1] is threading.main_thread()) == simulated


def test_seeded_sequences_are_compiled_beside_the_instrument(mocker):
    threads, next_batch = [], HigherLevels.next_batch

    def noted(*arguments):
        threads.append(threading.current_thread())
        return next_batch(*arguments)

    mocker.patch.object(HigherLevels, "next_batch", noted)
    mocker.patch("leak_control.runner.higher_levels._reaches_23", return_value=False)
    lc.run(seed=0, **SMALL)
    assert threads
    assert threading.main_thread() not in threads


def test_a_large_chip_keeps_fewer_calibration_shots_of_each_qubit():
    results = lc.run(chip_of([f"q{k}" for k in range(20)]), lengths=[1, 300], sequences=2, seed=0, progress=False)
    assert results.dataset["calibration_i"].shape == (20, 3, 200)


def test_the_garbage_of_an_earlier_run_is_not_frozen():
    class Cycle:
        def __init__(self):
            self.itself = self

    gc.unfreeze()
    garbage = weakref.ref(Cycle())
    with responsive():
        assert garbage() is None
    gc.freeze()


def test_qcodes_does_not_lay_out_a_cache_that_nothing_reads(mocker):
    prepare = mocker.spy(DataSetCache, "prepare")
    assert lc.run(seed=0, **SMALL).run_ids
    assert not prepare.called
