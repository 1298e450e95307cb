import numpy as np
import pytest
import soundfile
from scipy import signal

from devices.playback.jitter_buffer import JitterBuffer
from devices.playback.mixer import LOUDEST, Mixer
from devices.playback.speaker import Settings
from tests.support import chest, noise, shared

RATE, OUT_RATE, BLOCK, OUT_BLOCK = 44100, 48000, 256, 240


def play_through(stage, sound, drift=0.0, jitter=0.0, each_block=lambda now: None, seconds=None):
    """Two devices, each on its own clock. A block comes when its last sample has been captured."""
    rng, written, played = np.random.default_rng(0), 0, []
    take = sound if callable(sound) else lambda at: sound[at : at + BLOCK]
    for now in np.arange(0, seconds or len(sound) / RATE - 0.05, OUT_BLOCK / OUT_RATE):
        while (written + BLOCK) / RATE / (1 + drift) + jitter * rng.random() <= now:
            stage.write(take(written))
            written += BLOCK
        each_block(now)
        played.append(stage.read(OUT_BLOCK).astype(np.float32))
    return np.concatenate(played)


def tone(hz, seconds, level=0.1):
    return level * np.sin(2 * np.pi * hz * np.arange(round(seconds * RATE)) / RATE)


def mixer(**settings):
    made = Mixer(OUT_RATE)
    made.begin(RATE, 1)
    made.adjust(Settings(**settings))
    return made


def roughness(played):
    return np.abs(np.diff(played, 3)).max()


@pytest.mark.parametrize(
    ("drift", "seconds"),
    [(1e-3, 40), (-1e-3, 40), pytest.param(-2e-4, 900, marks=pytest.mark.slow)],
)
def test_drifting_clocks_make_no_click_and_no_growing_delay(drift, seconds):
    """The phase of a 10 Hz tone tells the delay."""
    played = play_through(
        JitterBuffer(RATE, OUT_RATE),
        lambda at: np.sin(2 * np.pi * 10 * (at + np.arange(BLOCK)) / RATE),
        drift,
        jitter=0.002,
        seconds=seconds,
    )
    assert roughness(played[OUT_RATE // 10 :]) < 1e-4
    rises = np.flatnonzero((played[:-1] < 0) & (played[1:] >= 0)) / OUT_RATE
    clock = 1 + drift
    delays = rises - np.arange(1, len(rises) + 1) / 10 / clock
    assert len(rises) >= 10 * seconds * clock - 2
    assert 0 < delays.min() < delays.max() < 0.030


def test_it_starts_quietly_and_adds_under_30_ms():
    sound = 0.02 * noise(3 * RATE)
    played = play_through(mixer(), sound)
    plain = signal.resample_poly(sound, OUT_RATE, RATE)[: OUT_RATE // 2]
    fit = signal.correlate(played[: len(plain)], plain)
    assert 0 < (fit.argmax() - len(plain) + 1) / OUT_RATE < 0.030
    assert played[OUT_RATE:].std() / sound.std() == pytest.approx(10 ** (-12 / 20), rel=0.15)


@pytest.mark.parametrize("volume", [-12, 0, 30])
def test_a_knock_is_held_down(volume):
    sound = tone(200, 2, 0.003)
    sound[RATE : RATE + 500] = noise(500).clip(-1, 1)
    played = play_through(mixer(volume_db=volume), sound)
    gain = 10 ** (volume / 20)
    assert np.abs(played).max() <= min(LOUDEST, 0.36 * gain)
    assert np.abs(played[-OUT_RATE // 4 :]).max() == pytest.approx(0.003 * gain, rel=0.05)


def test_the_band_leaves_out_the_heart():
    for hz, kept in ((30, 0), (500, 1)):
        played = play_through(mixer(band=True, volume_db=0), tone(hz, 1))
        assert np.abs(played[OUT_RATE // 2 :]).max() == pytest.approx(0.1 * kept, abs=0.004)


def test_no_key_and_no_break_makes_a_click():
    stage = mixer()
    steps = [
        lambda: stage.adjust(Settings(band=True)),
        lambda: stage.adjust(Settings(volume_db=0)),
        lambda: stage.write(None),
        lambda: stage.adjust(Settings(on=False)),
    ]
    played = play_through(
        stage,
        tone(150, 3),
        each_block=lambda now: steps and now > 2.5 - len(steps) / 2 and steps.pop(0)(),
    )
    assert np.abs(np.diff(played)).max() < 2 * 0.1 * 2 * np.pi * 150 / OUT_RATE
    assert np.abs(played[-OUT_RATE // 4 :]).max() < 1e-6 < 0.09 < np.abs(played).max()


def test_feedback_is_muted():
    """A loudspeaker that the chest piece hears through a resonance, with a loop gain of 3."""
    stage, heard = Mixer(RATE), np.zeros(BLOCK)
    resonance, state, peaks = signal.iirpeak(400, 5, RATE), np.zeros(2), []
    for n in range(5 * RATE // BLOCK):
        stage.write(heard + 1e-3 * noise(BLOCK, n))
        played = stage.read(BLOCK)
        heard, state = signal.lfilter(*resonance, 12 * played, zi=state)
        peaks.append(np.abs(played).max())
    assert stage.howled
    assert max(peaks) > 0.05
    assert max(peaks[-50:]) < 1e-6


@pytest.mark.parametrize("lungs", ["wheezing", "fibrosis"])
def test_a_loud_chest_is_not_taken_for_howling(lungs):
    play_through(stage := mixer(volume_db=30), chest(12, RATE, lungs))
    assert not stage.howled


def test_nor_is_a_real_one():
    sound, rate = soundfile.read(shared("data", "originals", "169_1b2_Ll_sc_Meditron.wav"))
    play_through(stage := mixer(volume_db=6), sound)
    assert (rate, stage.howled) == (RATE, False)


def test_a_breath_is_played_again_slowed_in_place_of_the_live_sound():
    stage = mixer()
    stage.play_again(tone(600, 0.5), 0.5)
    played = play_through(stage, tone(1000, 2))

    def pitch(start, end):
        part = played[round(start * OUT_RATE) : round(end * OUT_RATE)]
        return np.abs(np.fft.rfft(part, OUT_RATE)).argmax()

    assert (pitch(0.1, 0.95), stage.again_at) == (300, None)
    assert pitch(1.1, 1.9) == pytest.approx(1000, abs=5)


def test_a_breath_that_begins_with_lost_samples_is_silence_and_then_sound():
    stage, sound = mixer(), tone(300, 0.5)
    sound[:4000] = np.nan
    stage.play_again(sound, 1)
    played = np.concatenate([stage.read(OUT_BLOCK) for _ in range(90)])
    assert np.abs(played[:4000]).max() < 1e-4 < np.abs(played[6000:]).max() < LOUDEST


@pytest.mark.parametrize("gain", [0, 0.1, 1])
def test_an_input_that_records_the_output_is_told_by_its_sound(gain):
    stage = Mixer(RATE, may_loop=True)
    sound = chest(4, RATE, "fibrosis")
    played = [np.zeros(BLOCK)] * 15
    for at in range(0, len(sound) - BLOCK, BLOCK):
        stage.write(sound[at : at + BLOCK] + gain * played[-15])
        played.append(stage.read(BLOCK))
    assert stage.looped == stage.howled == (gain > 0)
