import os
import signal
import subprocess
import sys

import psutil
import pytest

from streamer import InputError
from streamer.cohort import workers
from tests.support import posix_only, until


def dying_at(fatal):
    """A closure is sent by value, so that no worker has to import the tests."""
    return lambda number: os._exit(9) if number in fatal else 10 * number


def test_only_the_tasks_that_kill_their_workers_fail():
    answers = workers.each_despite_crashes(dying_at({6}), range(9), 2, lambda why: None)
    assert sorted(answers) == [(n, None if n == 6 else 10 * n) for n in range(9)]


def test_one_job_starts_no_process():
    answers = workers.each_despite_crashes(lambda _: os.getpid(), range(3), 1, lambda why: None)
    assert [pid for _, pid in answers] == [os.getpid()] * 3


def test_an_experiment_that_loses_a_worker_says_what_to_do():
    with pytest.raises(InputError, match="fewer --jobs"):
        list(workers.each(dying_at({1}), range(3), 2))


def test_a_worker_has_one_blas_thread(monkeypatch):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "4")
    answers = workers.each(lambda name: os.environ[name], ["OPENBLAS_NUM_THREADS"] * 2, 2)
    assert dict(answers) == {0: "1", 1: "1"}


WAITING = """
import os, time
from streamer.cohort import workers

def wait(_):
    os.write(1, b"%d\\n" % os.getpid())
    time.sleep(600)

try:
    list(workers.each(wait, range(4), 2))
except KeyboardInterrupt:
    pass
"""


@posix_only
@pytest.mark.parametrize("ending", ["ctrl-c", "kill"])
def test_no_worker_outlives_its_parent(ending):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", WAITING], process_group=0, **pipes) as parent:
        pool = [psutil.Process(int(parent.stdout.readline())) for _ in range(2)]
        if ending == "kill":
            parent.kill()
        else:
            os.killpg(parent.pid, signal.SIGINT)
        assert b"Traceback" not in parent.communicate(timeout=60)[1]
    until(lambda: not any(worker.is_running() and worker.status() != "zombie" for worker in pool))
