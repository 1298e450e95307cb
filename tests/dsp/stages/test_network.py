import numpy as np
import pytest
from numpy.testing import assert_allclose

from dsp.breaths.network_io import FEATURES
from dsp.classifier.classify import crackle_logit
from dsp.classifier.network import forward
from dsp.classifier.spectrogram import decimated, spectrogram
from dsp.crackles.verifier import FEATURE_COUNT, Verifier
from dsp.stages import network
from tests.support import chest, noise, require, streamed

try:
    import torch
except ImportError:
    torch = None


@pytest.fixture
def nets():
    require(torch, "PyTorch")
    from streamer.lab.training import networks

    torch.manual_seed(0)
    return networks


def loaded(weights, tmp_path):
    np.savez(tmp_path / "net.npz", **weights)
    return network.read_weights(tmp_path / "net.npz")


def test_the_causal_network_equals_pytorch(nets, tmp_path):
    net = nets.CausalNet(2 * FEATURES, (1, 2, 32), 0.1).eval()
    steps = noise(300 * 2 * FEATURES).reshape(300, -1)
    ours = streamed(network.CausalNet(loaded(net.export(), tmp_path)), steps, (1, 5, 0, 90))
    assert_allclose(ours, net(torch.from_numpy(steps)[None])[0].detach(), atol=5e-3)


def test_the_verifier_equals_pytorch(nets, tmp_path):
    from streamer.lab.training import verifier

    net, rows = verifier.perceptron(), noise(91 * FEATURE_COUNT).reshape(91, -1)
    ours = Verifier(loaded(verifier.export(net), tmp_path)).push(rows)
    assert_allclose(ours, net(torch.from_numpy(rows)).detach(), atol=5e-3)


@pytest.mark.parametrize("seconds", [0.21, 1.4, 5.03])
def test_the_classifier_equals_pytorch(nets, tmp_path, seconds):
    from streamer.lab.training import classifier

    student, seen = classifier.Student(), spectrogram(decimated(chest(seconds)))
    spectrograms = torch.from_numpy(seen).permute(2, 0, 1)[None]
    for _ in range(30):  # so that its batch norms have something to fold in
        student(spectrograms)
    theirs = student.eval()(spectrograms).detach()
    ours = forward(loaded(student.export(), tmp_path), seen)
    assert_allclose(ours, theirs[0], atol=0.01)
    assert crackle_logit(ours) == pytest.approx(classifier.crackle_logits(theirs).item(), abs=0.01)


def test_the_shipped_weights_are_plain_arrays_under_a_megabyte():
    paths = list(network.WEIGHTS_FOLDER.iterdir())
    assert {path.stem for path in paths} == {
        "platt_scaling",
        "breaths",
        "verifier",
        "activity",
        "classifier",
        "mendes",
        "zhang",
    }
    assert sum(path.stat().st_size for path in paths) < 1_000_000
    assert all(
        np.isfinite(array).all() for path in paths for array in network.read_weights(path).values()
    )
