"""Two settings of Python itself that would otherwise make the instrument wait."""

import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager

# Seconds that a thread waits for its turn after each array operation or reply, while another computes. Python's own
# 5 ms come hundreds of times between two batches. Windows waits in whole milliseconds.
_SWITCH_INTERVAL = 1e-3 if sys.platform == "win32" else 1e-4
_FROZEN_BY_PYTHON = 1000  # objects; Python 3.12 starts with a few hundred


@contextmanager
def responsive() -> Iterator[None]:
    """Both are put back at the end. A program that has frozen its objects itself keeps them so."""
    usual, freezing = sys.getswitchinterval(), gc.get_freeze_count() < _FROZEN_BY_PYTHON
    sys.setswitchinterval(_SWITCH_INTERVAL)
    if freezing:
        gc.collect()  # or the garbage of earlier runs would be frozen again and again
        gc.freeze()  # a full collection stops every thread, for tenths of a second if it visits all imported modules
    try:
        yield
    finally:
        if freezing:
            gc.unfreeze()
        sys.setswitchinterval(usual)
