import os

os.environ.setdefault("MPLBACKEND", "Agg")
os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
# Test workers already fill the cores, and the matrices are tiny.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import gc
import signal

import pytest
from hypothesis import settings
from qcodes.instrument import Instrument

signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell ignores it in a job that it starts with &
settings.register_profile("quick", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("quick")


def pytest_collection_modifyitems(items):
    """The notebook takes longest by far. If it began last, every other worker would stand idle until it ended."""
    items.sort(key=lambda item: not item.name.startswith("test_the_notebook_goes"))


def pytest_collection_finish():
    """The libraries stay loaded to the end, so the garbage collector need not look through them again and again."""
    gc.freeze()


@pytest.fixture(autouse=True)
def own_folder_and_instruments(tmp_path, monkeypatch):
    """Each test works in an empty folder, and closes the instruments that it opened."""
    monkeypatch.chdir(tmp_path)
    before = set(Instrument._all_instruments)
    yield
    for name in reversed([name for name in Instrument._all_instruments if name not in before]):
        if Instrument.exist(name):
            Instrument.find_instrument(name).close()


@pytest.fixture
def public_data(pytestconfig):
    folder = os.environ.get("LEAK_CONTROL_PUBLIC_DATA")
    if not folder:
        pytest.skip("LEAK_CONTROL_PUBLIC_DATA does not name the folder of public measurements")
    return pytestconfig.invocation_params.dir / folder  # the test itself works in another folder


@pytest.fixture
def no_figures(mocker):
    """Figures take longer than a small run; tests/report looks at them."""
    mocker.patch("leak_control.report.page._figures", return_value=[])
