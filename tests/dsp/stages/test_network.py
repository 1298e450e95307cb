import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal

from dsp.crackles.candidates import Candidates
from dsp.crackles.click_judge import Traits
from dsp.crackles.evidence import NUMBERS
from dsp.crackles.judges import JUDGE_LAG_STEPS, Judges
from dsp.crackles.texture_judge import LOWEST_BAND, Relief
from dsp.crackles.verification import Verifier
from dsp.intake.frames import FEATURES
from dsp.intake.intake import Intake
from dsp.samples import RATE, STEP_TICKS, TICK
from dsp.stages import network
from dsp.stages.convolution import Convolution
from tests.support import chest, noise, require, streamed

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
    net = nets.CausalNet(2 * FEATURES, (1, 2, 32), 0.1).eval()
    steps = noise(300 * 2 * FEATURES).reshape(300, -1)
    ours = streamed(network.CausalNet(loaded(net, tmp_path)), steps, (1, 5, 0, 90))
    assert_allclose(ours, net(torch.from_numpy(steps)[None])[0].detach(), atol=5e-3)


def test_the_verifier_equals_pytorch(nets, tmp_path):
    from streamer.lab.training import fit_verifier

    net, rows = fit_verifier.Verifier(), noise(91 * NUMBERS).reshape(91, -1)
    ours = Verifier(loaded(net, tmp_path)).push(rows)
    assert_allclose(ours, net(torch.from_numpy(rows)).detach(), atol=5e-3)


def test_the_judges_equal_pytorch(nets, tmp_path):
    from streamer.lab.training import fit_judges, judge_nets

    sound = Intake(RATE).push(chest(6)[: 84 * STEP_TICKS * TICK])
    clicks = Candidates().push(sound)
    texture = judge_nets.TextureNet(0)
    click_judge = judge_nets.ClickNet(0)
    logits = noise(len(clicks.ticks))
    relief = torch.from_numpy(Relief().push(sound.bands, sound.flags)[None, :, LOWEST_BAND:])
    for _ in range(30):  # so that its batch norms have something to fold in
        texture(relief)
    heard = sound.frames.reshape(1, -1, 2 * FEATURES)
    ticks, traits = Traits().push(clicks, logits)
    theirs = (
        texture.eval()(relief),
        click_judge.eval()(*map(torch.from_numpy, (heard, traits, (ticks - 1) // STEP_TICKS))),
    )
    judges = Judges(loaded(texture, tmp_path), loaded(click_judge, tmp_path))
    judges.note(clicks, logits)
    judges.push(sound)
    for first, steps in ((0, 19), (41, 12), (75, 2)):
        clip = fit_judges.Clip(0, 0, 0, first + steps + JUDGE_LAG_STEPS, first, 0)
        expected = np.mean([fit_judges._logits(each, [clip]).item() for each in theirs])
        ours = judges.opinion(first, np.ones(steps)).logit
        assert ours == pytest.approx(expected, abs=3e-3)


def test_a_convolution_equals_scipy_however_it_is_cut():
    x = noise(72 * 14 * 2).reshape(72, 14, 2)
    weights = noise(8 * 4 * 2 * 32, 1).reshape(8, 4, 2, 32)
    ours = streamed(Convolution(weights, bias := noise(32, 2), (2, 2)), x, (12, 36, 24))
    padded = np.pad(x, ((6, 0), (0, 0), (0, 0)))
    plain = [signal.correlate(padded, weights[..., n], "valid")[::2, ::2, 0] for n in range(32)]
    assert_allclose(ours, np.maximum(np.stack(plain, 2) + bias, 0), atol=1e-4)


def test_the_shipped_weights_are_plain_arrays_under_a_megabyte():
    paths = list(network.WEIGHTS_FOLDER.iterdir())
    assert {path.stem for path in paths} == {
        "belief",
        "breaths",
        "verifier",
        "texture_judge",
        "click_judge",
        "wheezes",
        "mendes",
        "zhang",
    }
    assert sum(path.stat().st_size for path in paths) < 1_000_000
    assert all(
        np.isfinite(array).all() for path in paths for array in network.read_weights(path).values()
    )
