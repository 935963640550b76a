"""BLAS is held at one thread while we work, whichever thread calls us."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from s2curvelet_plugin._support import parallel


def counts():
    return {each["num_threads"] for each in parallel._blas().info()}


def counts_inside():
    with parallel.serial_blas():
        return counts()


@pytest.fixture
def other_thread():
    """Give BLAS two threads, and yield a way to call a function on one lasting thread."""
    limit = parallel._blas().limit(limits=2)
    if counts() != {2}:
        pytest.skip("this BLAS has no threads")
    assert counts_inside() == {1}
    with ThreadPoolExecutor(1) as pool:
        yield lambda call, *arguments: pool.submit(call, *arguments).result()
    limit.restore_original_limits()


def test_threads_take_turns(other_thread):
    for _ in range(2):
        assert other_thread(counts_inside) == {1}
        assert counts() == {2}
        assert counts_inside() == {1}
        assert counts() == {2}


def test_the_last_to_leave_restores_the_limit(other_thread):
    second = parallel.serial_blas()
    with parallel.serial_blas():
        other_thread(second.__enter__)
    assert counts() == {1}
    other_thread(second.__exit__, None, None, None)
    assert counts() == {2}
