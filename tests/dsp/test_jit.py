import os
import shutil
import subprocess
import sys

import pytest

from tests.support import ROOT, posix_only

SCRIPT = """
from dsp.jit import CACHE_FOLDER
from dsp.outer import answer
print(answer(), sum(answer.stats.cache_hits.values()), bool(CACHE_FOLDER))
"""


@pytest.fixture
def answer(tmp_path):
    """Runs a kernel that holds a constant from another file. Gives its answer and its cache's hits."""
    (package := tmp_path / "dsp").mkdir()
    for name in ("__init__.py", "jit.py", "digest.py"):
        shutil.copy(ROOT / "dsp" / name, package)
    imports = "from dsp.jit import kernel\nfrom dsp.units import SIZE\n"
    (package / "outer.py").write_text(f"{imports}@kernel\ndef answer():\n    return 2 * SIZE")

    def run_with(size, before="", **variables):
        (package / "units.py").write_text(f"SIZE = {size}")
        command = [sys.executable, "-B", "-c", before + SCRIPT]
        environment = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"} | variables
        return subprocess.check_output(command, cwd=tmp_path, text=True, env=environment).strip()

    return run_with


def test_a_kernel_is_never_stale(answer):
    assert [answer(1), answer(1), answer(5)] == ["2 0 True", "2 1 True", "10 0 True"]


@pytest.mark.parametrize(("ending", "kept"), [("nbi", 0), ("nbi", 60), ("nbc", 999)])
def test_a_kernel_that_was_emptied_or_cut_short_is_rebuilt(answer, tmp_path, ending, kept):
    answer(1)
    (path,) = tmp_path.rglob(f"*.{ending}")
    path.write_bytes(path.read_bytes()[:kept])
    assert [answer(1), answer(1)] == ["2 0 True", "2 1 True"]


@pytest.mark.parametrize("ending", ["nbi", "nbc"])
def test_a_kernel_that_was_overwritten_with_zeros_is_rebuilt(answer, tmp_path, ending):
    answer(1)
    (path,) = tmp_path.rglob(f"*.{ending}")
    path.write_bytes(bytes(path.stat().st_size))
    assert [answer(1), answer(1)] == ["2 0 True", "2 1 True"]


@posix_only
def test_it_runs_with_a_read_only_install_with_no_home_and_with_a_full_disk(answer, tmp_path):
    (blocked := tmp_path / "dsp" / "__pycache__").touch()  # root could write to a read-only folder
    assert answer(1, HOME=str(tmp_path), XDG_CACHE_HOME=str(tmp_path)) == "2 0 True"
    assert answer(1, HOME=str(blocked), XDG_CACHE_HOME=str(blocked)) == "2 0 False"
    full = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))\n"
    assert answer(3, full) == "6 0 False"
