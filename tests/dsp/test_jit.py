import os
import shutil
import subprocess
import sys
import time
from types import SimpleNamespace

import pytest

from dsp import kernel_cache
from streamer import analyze, load
from streamer.live import warmup
from tests.support import ROOT, posix_only, run

SCRIPT = """
from dsp.kernel_cache import mishaps
from dsp.outer import answer
print(answer(), sum(answer.stats.cache_hits.values()), *sorted(mishaps))
"""


@pytest.fixture
def answer(tmp_path):
    """Runs a kernel that holds a constant from two files away. Gives its answer, hits and mishaps."""
    (package := tmp_path / "dsp").mkdir()
    for name in ("__init__.py", "jit.py", "digest.py", "kernel_cache.py", "kernel_compilers.py"):
        shutil.copy(ROOT / "dsp" / name, package)
    kernel = "from dsp.jit import kernel\n@kernel\ndef answer():\n    return "
    (package / "inner.py").write_text(f"from dsp.units import (\n    SIZE,\n)\n{kernel}SIZE")
    (package / "outer.py").write_text(f"from dsp import inner\n{kernel}2 * inner.answer()")

    def run_with(size, before="", **variables):
        (package / "units.py").write_text(f"SIZE = {size}")
        command = [sys.executable, "-B", "-c", before + SCRIPT]
        environment = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"} | variables
        return subprocess.check_output(command, cwd=tmp_path, text=True, env=environment).strip()

    return run_with


def test_a_kernel_is_never_stale_even_if_its_saving_failed_after_an_upgrade(answer):
    full_disk = "import os, pathlib\npathlib.Path.write_bytes = lambda *_: os.write(-1, b'')\n"
    assert [answer(1), answer(1), answer(5, full_disk), answer(5)] == [
        "2 0",
        "2 1",
        "10 0 unsaved",
        "10 0",
    ]


def test_kernels_that_were_emptied_or_cut_short_are_rebuilt(answer, tmp_path):
    answer(1)
    for size, path in zip((0, 999), sorted(tmp_path.glob("dsp/*/*.kernel")), strict=True):
        path.write_bytes(path.read_bytes()[:size])
    assert [answer(1), answer(1)] == ["2 0 damaged", "2 1"]


@posix_only
def test_with_nowhere_of_its_own_to_write_it_uses_a_temporary_folder(answer, tmp_path):
    (blocked := tmp_path / "dsp" / "__pycache__").touch()  # root could write to a read-only folder
    places = {"HOME": str(blocked), "XDG_CACHE_HOME": str(blocked), "TMPDIR": str(tmp_path)}
    assert [answer(1, **places), answer(1, **places)] == ["2 0 temporary", "2 1 temporary"]


def test_each_mishap_is_told_once_and_progress_counts_the_kernels_that_are_done(monkeypatch):
    monkeypatch.setattr(kernel_cache, "mishaps", {"damaged", "temporary"})
    monkeypatch.setattr(kernel_cache, "shelves", [SimpleNamespace(filled=n < 1) for n in range(4)])
    monkeypatch.setattr(warmup, "_first_run", first_run := warmup._FirstRun())
    first_run.tell, first_run.started = (told := []).append, time.monotonic() - 50
    first_run.tell_mishaps()
    first_run.tell_mishaps()
    assert ["rebuilt" in told[0], "NUMBA_CACHE_DIR" in told[1], len(told)] == [True, True, 2]
    assert "25% after 50 s" in warmup.compiling()


@pytest.mark.slow
def test_a_processor_without_wide_vectors_finds_the_same(wav, tmp_path):
    plain = "env", "NUMBA_CPU_NAME=generic", f"NUMBA_CACHE_DIR={tmp_path / 'kernels'}"
    run("analyze", wav, "--out", tmp_path, prefix=plain)
    there, here = load(tmp_path / "chest.json"), analyze(wav)
    assert [each.time for each in there.crackles] == [each.time for each in here.crackles] != []
    for one, other in zip(there.breaths, here.breaths, strict=True):
        assert (one.start, one.end, one.fine) == (other.start, other.end, other.fine)
        assert one.crackling == pytest.approx(other.crackling, abs=0.002)
