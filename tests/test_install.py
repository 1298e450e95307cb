"""The product as a user gets it: from a wheel or a git URL, away from the checkout."""

import os
import shutil
import subprocess
import sys
import sysconfig
import venv
import zipfile

import pytest

from dsp import warmup
from streamer import analyze, load
from tests.support import ROOT, posix_only, require

# What sounddevice meets on a machine without PortAudio.
NO_PORTAUDIO = "import ctypes.util\nctypes.util.find_library = lambda name: None\n"


def call(*command, **options):
    return subprocess.run(command, capture_output=True, text=True, **options)


def pip(*arguments):
    call(sys.executable, "-m", "pip", *arguments, check=True)


def built_wheel(source, folder):
    pip("wheel", "--no-deps", "--no-build-isolation", "--wheel-dir", folder, source)
    (wheel,) = folder.glob("*.whl")
    return wheel


@pytest.mark.slow
@pytest.mark.parametrize("source", [ROOT, f"git+{ROOT.as_uri()}"], ids=["checkout", "git"])
def test_a_wheel_holds_the_weights_and_the_templates(source, tmp_path):
    require(shutil.which("git") and (ROOT / ".git").exists(), "a git checkout")
    names = zipfile.ZipFile(built_wheel(source, tmp_path)).namelist()
    assert {
        "cracklescope.py",
        "dsp/weights/verifier.npz",
        "streamer/report/templates/report.js",
    } <= set(names)


@posix_only
@pytest.mark.slow
def test_an_installed_copy_finds_the_same_without_portaudio_or_wide_vectors(tmp_path, wav):
    """One test checks both, since each needs all kernels compiled anew."""
    home, kernels = tmp_path / "venv", tmp_path / "kernels"
    venv.create(home, symlinks=True)
    pip("--python", home / "bin/python", "install", "--no-deps", built_wheel(ROOT, tmp_path))
    (packages,) = home.glob("lib/*/site-packages")
    borrowed = sysconfig.get_path("purelib")
    (packages / "borrowed.pth").write_text(f"{borrowed}\nimport no_portaudio\n")
    (packages / "no_portaudio.py").write_text(NO_PORTAUDIO)
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    environment |= {"NUMBA_CPU_NAME": "generic", "NUMBA_CACHE_DIR": str(kernels)}

    def installed(program, *arguments):
        return call(home / "bin" / program, *arguments, cwd=tmp_path, env=environment)

    assert installed("python", "-c", "import dsp; print(dsp.__file__)").stdout.startswith(str(home))
    demo = installed("cracklescope", "demo", "--seconds", "12", "--speed", "100")
    replay = installed("cracklescope", "replay", wav, "--speed", "100")
    analysis = installed("cracklescope", "analyze", wav, "--out", "results")
    for done in (demo, replay, analysis):
        assert done.returncode == 0
        assert "crackles per breath" in done.stdout
    assert "First run: compiling" in demo.stderr
    assert "compiling" not in replay.stderr + analysis.stderr
    assert len(list(kernels.rglob("*.nbi"))) == warmup.KERNELS

    there, here = load(tmp_path / "results/chest.json"), analyze(wav)
    assert there.crackles
    assert [crackle.time for crackle in there.crackles] == [
        crackle.time for crackle in here.crackles
    ]
    for one, other in zip(there.breaths, here.breaths, strict=True):
        assert (one.start, one.end, one.fine) == (other.start, other.end, other.fine)
        assert one.crackling == pytest.approx(other.crackling, abs=0.002)

    refused = installed("cracklescope", "listen")
    assert refused.returncode == 1
    (message,) = refused.stderr.splitlines()
    assert "apt install libportaudio2" in message
