import shutil
import subprocess
import sys

from tests.support import ROOT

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
