import numpy as np
import pytest
from numpy.testing import assert_allclose

from dsp.crackles.evidence import EVIDENCE
from dsp.crackles.verdict import Verdict
from dsp.crackles.verification import Verifier
from dsp.intake.frames import FEATURES
from dsp.samples import STEP_TICKS
from dsp.stages import network
from tests.support import noise, require, streamed

try:
    import torch
except ImportError:
    torch = None


@pytest.fixture
def nets():
    require(torch, "PyTorch")
    from streamer.lab.training import nets

    torch.manual_seed(0)
    return nets


def loaded(net, tmp_path):
    np.savez(tmp_path / "net.npz", **net.export())
    return network.read_weights(tmp_path / "net.npz")


def test_the_causal_network_equals_pytorch(nets, tmp_path):
    net, steps = nets.CausalNet((1, 2, 32), 0.1).eval(), noise(300 * 2 * FEATURES).reshape(300, -1)
    ours = streamed(network.CausalNet(loaded(net, tmp_path)), steps, (1, 5, 0, 90))
    assert_allclose(ours, net(torch.from_numpy(steps)[None])[0].detach(), atol=5e-3)


def test_the_verifier_equals_pytorch(nets, tmp_path):
    net, evidence = nets.Verifier(), noise(91 * EVIDENCE).reshape(91, -1)
    ours, _ = Verifier(loaded(net, tmp_path)).push(evidence)
    assert_allclose(ours, net(torch.from_numpy(evidence)).amax(1).detach(), atol=5e-3)


def test_the_verdict_equals_pytorch(nets, tmp_path):
    net, steps = nets.Verdict((1, 2, 4), 0.1).eval(), noise(40 * 2 * FEATURES).reshape(40, -1)
    seen = np.abs(noise(90 * 64, 1)).reshape(90, -1)
    ticks = np.sort(np.random.default_rng(0).integers(1, 40 * STEP_TICKS, 90))
    ours = Verdict(loaded(net, tmp_path) | {"calibration": (2, -1)})
    ours.note(seen, ticks)
    for part in np.split(steps, [7, 8]):
        ours.push(part.reshape(-1, FEATURES))
    theirs = net(*map(torch.from_numpy, (steps[None], seen, (ticks - 1) // STEP_TICKS)))[0].detach()
    first, second = theirs[3:13].mean(), theirs[13:33].mean()
    assert [
        ours.of_breath(a * STEP_TICKS, b * STEP_TICKS) for a, b in ((0, 10), (10, 30))
    ] == pytest.approx(
        [float((2 * logit - 1).sigmoid()) for logit in (first, 0.7 * second + 0.3 * first)],
        abs=3e-3,
    )


def test_the_shipped_weights_are_plain_arrays_under_a_megabyte():
    paths = list(network.WEIGHTS_FOLDER.iterdir())
    assert {path.stem for path in paths} == {
        "breaths",
        "verifier",
        "verdict",
        "wheezes",
        "mendes",
        "zhang",
    }
    assert sum(path.stat().st_size for path in paths) < 1_000_000
    assert all(
        np.isfinite(array).all() for path in paths for array in network.read_weights(path).values()
    )
