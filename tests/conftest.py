import compileall
import math
import os
import shutil
import signal

import pytest
import soundfile
from hypothesis import HealthCheck, settings

os.environ.setdefault("OMP_NUM_THREADS", "1")
pytest.register_assert_rewrite("tests.support")

from streamer.live.warmup import warm_up  # noqa: E402
from streamer.store.method import DETECTORS, SEGMENT_METHODS, Method  # noqa: E402
from tests.support import ROOT, chest, require, shared  # noqa: E402

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=50,
    suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow],
)
settings.load_profile("seeded")


def pytest_sessionstart(session):
    """Compile once, before any worker or subprocess wants the kernels."""
    # A child inherits an ignored signal, as under nohup or `&`, but not a handled one.
    for number in (signal.SIGINT, getattr(signal, "SIGHUP", signal.SIGINT)):
        if signal.getsignal(number) == signal.SIG_IGN:
            signal.signal(number, lambda *_: None)
    if hasattr(session.config, "workerinput"):
        return
    for package in ("streamer", "devices", "dsp"):  # also under PYTHONDONTWRITEBYTECODE
        compileall.compile_dir(ROOT / package, quiet=2)
    for detector in DETECTORS:
        warm_up(Method(detector, segments=SEGMENT_METHODS * (detector == "du")))


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(config, items):
    """xdist gives each worker an equal run of the tests. Each run begins with one of the longest, so
    that no worker is left alone with them at the end.
    """
    workers = getattr(config, "workerinput", {}).get("workercount", 1)
    longest = [item for item in items if item.path.name == "test_accuracy.py"]
    share = math.ceil(len(items) / workers)
    items[:] = [item for item in items if item not in longest]
    for number, item in enumerate(longest):
        items.insert(number % workers * share, item)


@pytest.fixture(autouse=True)
def _own_cache(tmp_path_factory, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path_factory.getbasetemp() / "cache"))


@pytest.fixture
def wav(tmp_path):
    path = tmp_path / "chest.wav"
    soundfile.write(path, chest(), 11025, "PCM_16")
    return path


@pytest.fixture
def virtual_mic():
    require(shutil.which("pulseaudio") and shutil.which("paplay"), "pulseaudio")
    return ["bash", shared("tools", "virtual-mic")]
