"""Two settings of Python itself that would otherwise make the instrument wait."""

import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager

# Seconds that a thread waits for its turn after each array operation or reply, while another computes. Python's own
# 5 ms come hundreds of times between two batches.
_SWITCH_INTERVAL = 1e-4


@contextmanager
def responsive() -> Iterator[None]:
    """Both are put back at the end."""
    usual = sys.getswitchinterval()
    sys.setswitchinterval(_SWITCH_INTERVAL)
    gc.freeze()  # a full collection stops every thread, for tenths of a second if it visits all imported modules
    try:
        yield
    finally:
        gc.unfreeze()
        sys.setswitchinterval(usual)
