import numpy as np
import pytest
from numpy.testing import assert_allclose

from dsp.crackles import verification
from dsp.crackles.candidates import EVIDENCE
from dsp.samples import STEP_TICKS
from dsp.stages import network
from dsp.stages.bands import FEATURES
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


def test_the_judge_equals_pytorch(nets, tmp_path):
    net, steps = nets.Judge((1, 2, 4), 128, 0.1).eval(), noise(40 * 2 * FEATURES).reshape(40, -1)
    evidence = noise(90 * EVIDENCE, 1).reshape(90, -1)
    ticks = np.sort(np.random.default_rng(0).integers(STEP_TICKS, 40 * STEP_TICKS, 90))
    ours = verification.Judge(loaded(net, tmp_path)).push(
        evidence, ticks, steps.reshape(-1, FEATURES)
    )
    theirs = net(*map(torch.from_numpy, (evidence, ticks, steps)))
    assert_allclose(ours, theirs[:, :2].detach(), atol=5e-3)


def test_the_shipped_weights_are_plain_arrays_under_a_megabyte():
    paths = list(network.WEIGHTS_FOLDER.iterdir())
    assert {path.stem for path in paths} == {"breaths", "judge", "mendes", "zhang"}
    assert sum(path.stat().st_size for path in paths) < 1_000_000
    assert all(
        np.isfinite(array).all() for path in paths for array in network.read_weights(path).values()
    )
