import shutil
import subprocess
import sys

import pytest

from streamer import analyze, load
from tests.support import ROOT, run

SCRIPT = """
from dsp.outer import answer
print(answer(), sum(answer.stats.cache_hits.values()))
"""


def test_a_kernel_is_compiled_again_when_a_constant_two_files_away_changes(tmp_path):
    (package := tmp_path / "dsp").mkdir()
    for name in ("__init__.py", "jit.py", "digest.py"):
        shutil.copy(ROOT / "dsp" / name, package)
    kernel = "from dsp.jit import kernel\n@kernel\ndef answer():\n    return "
    (package / "inner.py").write_text(f"from dsp.units import (\n    SIZE,\n)\n{kernel}SIZE")
    (package / "outer.py").write_text(f"from dsp import inner\n{kernel}2 * inner.answer()")

    def answer_and_hits(size):
        (package / "units.py").write_text(f"SIZE = {size}")
        command = [sys.executable, "-B", "-c", SCRIPT]
        return subprocess.check_output(command, cwd=tmp_path, text=True).split()

    assert [answer_and_hits(size) for size in (1, 1, 5)] == [["2", "0"], ["2", "1"], ["10", "0"]]


@pytest.mark.slow
def test_a_processor_without_wide_vectors_finds_the_same(wav, tmp_path):
    plain = "env", "NUMBA_CPU_NAME=generic", f"NUMBA_CACHE_DIR={tmp_path / 'kernels'}"
    run("analyze", wav, "--out", tmp_path, prefix=plain)
    there, here = load(tmp_path / "chest.json"), analyze(wav)
    assert [each.time for each in there.crackles] == [each.time for each in here.crackles] != []
    for one, other in zip(there.breaths, here.breaths, strict=True):
        assert (one.start, one.end, one.fine) == (other.start, other.end, other.fine)
        assert one.crackling == pytest.approx(other.crackling, abs=0.002)
