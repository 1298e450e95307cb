import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from threadpoolctl import OpenBLASController, ThreadpoolController

from cracklescope import InputError, Monitor
from tests.support import chest, require

BLAS = ThreadpoolController().select(user_api="blas")


def threads():
    return {library["num_threads"] for library in BLAS.info()}


@pytest.fixture(autouse=True)
def _a_host_with_three_threads():
    require(len(BLAS), "a BLAS whose threads can be set")
    with BLAS.limit(limits=3):
        OpenBLASController.clear_controlling_thread()  # as if OPENBLAS_NUM_THREADS had set it
        yield


def test_blas_has_one_thread_inside_a_push_and_the_hosts_number_after_it():
    seen = set()

    def watching(samples, sample_rate):
        seen.update(threads())
        return []

    monitor = Monitor(11025, watching)
    monitor.push(chest(1))
    assert (seen, threads()) == ({1}, {3})
    monitor.finish()
    assert (seen, threads()) == ({1}, {3})


def test_the_hosts_number_comes_back_after_an_error():
    def broken(samples, sample_rate):
        raise RuntimeError

    with pytest.raises(InputError):
        Monitor(11025, broken).push(chest(1))
    assert threads() == {3}


def test_the_first_of_two_monitors_to_end_leaves_the_other_its_one_thread():
    first_is_in, second_is_in, seen = threading.Event(), threading.Event(), set()

    def first(samples, sample_rate):
        first_is_in.set()
        assert second_is_in.wait(60)
        return []

    def second(samples, sample_rate):
        second_is_in.set()
        pushed.result(60)
        seen.update(threads())
        return []

    with ThreadPoolExecutor(1) as pool:
        pushed = pool.submit(Monitor(11025, first).push, chest(1))
        assert first_is_in.wait(60)
        Monitor(11025, second).push(chest(1))
    assert (seen, threads()) == ({1}, {3})
