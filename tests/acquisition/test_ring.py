import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from pbci.acquisition.ring import RingBuffer
from pbci.datatypes import Chunk


@given(st.integers(1, 12), st.lists(st.none() | st.integers(0, 30), max_size=30))
def test_the_newest_samples_are_kept_and_the_rest_counted(capacity, writes):
    ring, unread, written, dropped = RingBuffer(2, capacity), [], 0, 0
    for size in [*writes, None]:
        if size is None and unread:
            chunk = ring.read()
            assert chunk.stamps.tolist() == unread
            assert chunk.data.tolist() == [unread, [-number for number in unread]]
            unread = []
        elif size is not None:
            numbers = np.arange(written, written + size, dtype=float)
            ring.write(Chunk(np.array([numbers, -numbers]), numbers))
            written += size
            dropped += max(0, len(unread) + size - capacity)
            unread = [*unread, *numbers][-capacity:]
        assert (len(ring), ring.dropped) == (len(unread), dropped)


def test_what_was_read_is_not_overwritten():
    ring = RingBuffer(1, 2)
    ring.write(Chunk(np.ones((1, 2)), np.zeros(2)))
    first = ring.read()
    ring.write(Chunk(np.zeros((1, 2)), np.ones(2)))
    assert first.data.tolist() == [[1, 1]]
