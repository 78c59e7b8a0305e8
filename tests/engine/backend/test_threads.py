"""Work that is shared among threads."""

import pytest

from msscaa.engine.backend.threads import shared_out


@pytest.mark.parametrize("threads", [1, 2, 5])
@pytest.mark.parametrize("count", [0, 1, 7])
def test_each_item_is_done_once(threads, count):
    done = []
    shared_out(done.append, range(count), threads)
    assert sorted(done) == list(range(count))


def test_an_error_in_another_thread_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        shared_out(lambda item: 1 / item, [1, 0], 2)
