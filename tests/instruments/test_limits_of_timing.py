"""The timing of a Program that a user has built by hand."""

import numpy as np
import pytest

import leak_control as lc

LIMITS = lc.Limits(sample_rate=1e9, channels=("q0",), grid=4)
SILENT = lc.Track([], [], [])


def program(*schedules):
    return lc.Program(1e9, (lc.Channel("q0", 5e9),), (np.full(8, 0.1),), schedules)


@pytest.mark.parametrize("dtype", [np.int64, np.int32, np.uint32, np.uint64, float])
@pytest.mark.parametrize(
    ("starts", "duration", "fault"),
    [([4, 12], 20, None), ([4, 8], 20, "overlap"), ([4, 12], 16, "overlap"), ([1, 9], 20, "grid"), ([4], 13, "grid")],
)
def test_timing_is_checked_whatever_the_type_of_the_starts(dtype, starts, duration, fault):
    track = lc.Track(np.zeros(len(starts), int), np.array(starts, dtype), np.zeros(len(starts)))
    own = program(*[lc.Schedule((SILENT,), 0), lc.Schedule((track,), duration)] * 2)
    if fault:
        with pytest.raises(lc.LimitError, match=fault):
            LIMITS.check(own)
    else:
        assert [batch.sequences for batch in LIMITS.split(own, 1)] == [own.sequences]


@pytest.mark.parametrize("tracks", [0, 2])
def test_a_sequence_needs_one_track_for_each_channel(tracks):
    with pytest.raises(lc.LimitError, match="one track for each"):
        LIMITS.check(program(lc.Schedule((SILENT,) * tracks, 0)))
