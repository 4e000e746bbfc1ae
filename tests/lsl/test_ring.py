from collections import deque

import numpy as np

from rtbci.lsl.ring import Ring


def test_rows_are_never_overwritten_before_their_release():
    rng = np.random.default_rng(0)
    ring, held, count, refusals = Ring(100, 16, 2, np.int32), deque(), 0, 0
    for _ in range(5000):
        if rng.random() < 0.55:
            room = ring.reserve()
            if room is None:
                assert sum(len(rows) for rows, *_ in held) > 100 - 3 * 16
                refusals += 1
                continue
            assert room.shape == (16, 2)
            assert room.flags.c_contiguous
            n = rng.integers(1, 17)
            room[:] = -1  # the writer may use all that it reserved
            room[:n] = count + np.arange(n)[:, None]
            held.append((room[:n], count, ring.commit(n)))
            count += n
        elif held:
            rows, first, ticket = held.popleft()
            assert rows[:, 1].tolist() == list(range(first, first + len(rows)))
            ring.release(ticket)
    assert refusals > 0
    assert count > 10_000
