import asyncio
import threading
from types import SimpleNamespace

import numpy as np
import pytest
import soundfile

from devices.player import Player
from streamer import analyze, load
from streamer.dashboard import panels
from streamer.dashboard.app import Dashboard
from streamer.dashboard.snapshot import Snapshot
from streamer.live import sound_buffer
from streamer.live.inputs import replayed
from streamer.live.playthrough import Playthrough
from streamer.live.session import Session
from streamer.live.transport import Transport
from streamer.store.method import Method
from streamer.store.result import summary_fields
from tests.support import chest, until
from tests.terminal import Terminal

RATE = 8000


@pytest.fixture
def deck(tmp_path):
    """Two channels of a minute, paused at the start."""
    sound = np.c_[chest(60, RATE), chest(60, RATE, "coarse")]
    soundfile.write(path := tmp_path / "a.wav", sound, RATE, "FLOAT")
    made = []

    def make(speed=4):
        chosen = replayed([path], "all", ["lll", "rll"])
        session = Session(chosen.player(speed), Method(), print, chosen.specs, multisite=True)
        transport = Transport(session, chosen.sound, True)
        heard = []
        done = threading.Event()
        transport.on_change = done.set
        transport.paused = True
        speaker = SimpleNamespace(begin=lambda *_: None, write=heard.append)
        Playthrough(speaker).follow(session, transport)

        def do(name, *arguments):
            done.clear()
            session.start()
            transport.order(getattr(transport, name), *arguments)
            assert done.wait(60)

        made.append(transport)
        return SimpleNamespace(
            do=do,
            transport=transport,
            session=session,
            heard=heard,
            sound=sound,
            path=path,
        )

    yield make
    for transport in made:
        transport.close()


def picture(session, sample):
    """All but the footer, whose delay is by the clock."""
    return panels.screen(Snapshot(session.channel, sample), 80, 24)[:-1]


def test_after_any_seek_the_screen_is_that_of_a_straight_play(deck):
    replay, samples, seen = deck(), [], []
    for order in (
        *(("skip", 55), ("restart",), ("skip", 9), ("step", 1), ("step", 1), ("skip", -5)),
        *(("step", -1), ("skip", 40), ("switch_loop",), ("pause",), ("step", -1), ("skip", 1)),
    ):
        replay.do(*order)
        samples.append(replay.transport.shown)
        seen.append(picture(replay.session, samples[-1]))
    assert len(set(samples)) >= 9

    files, specs, *_ = replayed([replay.path], "all", ["lll", "rll"])
    straight = Session(player := Player.of_files(files, 4), Method(), print, specs, multisite=True)
    straight.ready = True  # or it would show that this process has compiled the kernels
    straight.keep_logs()
    for sample, shown in sorted(zip(samples, seen, strict=True), key=lambda pair: pair[0]):
        while straight.sample_count < sample:
            player.feed()
            straight.analyse_block()
        assert picture(straight, sample) == shown
    replay.do("skip", 100)
    assert replay.transport.ended
    assert summary_fields(replay.session.channel.summary) == analyze(replay.path, channel=1).summary


def test_a_step_goes_to_a_breaths_count_when_paused_and_to_its_start_when_playing(deck):
    replay = deck(speed=1e-4)
    breaths = analyze(replay.path, channel=1).breaths
    for step, expected in ((1, 0), (1, 1), (1, 2), (-1, 1)):
        replay.do("step", step)
        assert (
            Snapshot(replay.session.channel, replay.transport.shown).breaths[-1]
            == breaths[expected]
        )
    replay.do("pause")
    for step, expected in ((1, 3), (1, 4), (-1, 3), (-1, 2)):
        replay.do("step", step)
        assert replay.transport.position / RATE == pytest.approx(breaths[expected].start, abs=1e-3)


def test_a_loop_plays_one_breath_over_and_over_and_follows_the_site(deck, monkeypatch):
    monkeypatch.setattr(
        sound_buffer, "KEPT_OF_A_FILE", 0
    )  # so that going back reads the file again
    replay = deck(speed=40)
    breath = analyze(replay.path, channel=1).breaths[1]
    first, last = round(breath.start * RATE), round(breath.end * RATE)
    for order in (("skip", 55), ("switch_loop",), ("pause",), ("restart",), ("skip", 10)):
        replay.do(*order)
    replay.do("switch_loop")
    for channel in (0, 1):
        replay.session.chosen = channel
        replay.do("follow_channel")
        replay.heard.clear()
        until(lambda: sum(block is None for block in replay.heard) > 2)
        breaks = [n for n, block in enumerate(replay.heard) if block is None]
        played = np.concatenate(replay.heard[breaks[0] + 1 : breaks[1]])
        assert np.array_equal(played, replay.sound[first:last, channel])
        assert np.array_equal(replay.transport.loop.heard.sound, played)
    replay.do("pause")
    replay.heard.clear()
    replay.do("skip", 1)
    assert (replay.heard, replay.transport.loop) == ([None], None)


def test_the_keys_reach_the_transport_and_the_map(deck):
    async def use():
        replay = deck(speed=1)
        app = Dashboard(replay.session, transport=replay.transport)
        async with app.run_test() as pilot:
            for keys, words in (
                ("right right full_stop", "PAUSED  00:11"),
                ("left comma", "PAUSED  00:05"),
                ("down enter", "RLL (channel 2)"),
                ("n l", "breath 1, over and over"),
                ("n", "breath 2, over and over"),
                ("1", "the same moment, over and over"),
                ("space r escape", ">1 LLL"),
            ):
                await pilot.press(*keys.split())
                async with asyncio.timeout(30):
                    while not any(words in app.picture.render_line(y).text for y in range(24)):
                        await pilot.pause(0.02)

    asyncio.run(use())


@pytest.mark.slow
def test_the_last_screen_stays_until_q_unless_the_run_has_a_length(wav, tmp_path):
    staying = Terminal("replay", wav, "--speed", 6, "--save", tmp_path / "saved")
    timed = Terminal("replay", wav, "--speed", 20, "--seconds", 100)
    assert timed.status() == 0
    staying.expect("✓ saved")
    staying.press(" ")
    staying.expect("00:01")
    staying.expect("END")  # two seconds later, so the watch for a dead terminal let it be
    staying.press("q")
    assert (staying.status(), staying.is_restored()) == (0, True)
    assert load(next((tmp_path / "saved").iterdir())).crackles == analyze(wav).crackles


def test_at_the_end_the_loop_is_of_the_breath_whose_figure_shows(deck):
    replay = deck(speed=1e-4)
    for order in (("skip", 100), ("step", 1)):
        replay.do(*order)
    assert replay.transport.notice == "No breath follows."
    replay.do("switch_loop")
    shot = Snapshot(replay.session.channel, replay.transport.shown)
    assert analyze(replay.path, channel=1).breaths[-1].partial
    assert (replay.transport.loop.heard.breath, replay.transport.notice) == (
        shot.reading.last_breath,
        "",
    )


def test_live_the_last_breath_can_be_played_again_long_after_a_lift():
    sound, again = np.r_[chest(10, RATE), np.zeros(40 * RATE, np.float32)], []
    session = Session(Player("a", RATE, [sound], 1e6), Method(), print)
    speaker = SimpleNamespace(
        begin=print, again_at=None, play_again=lambda *heard: again.append(heard[0])
    )
    speaker.write = lambda _: None
    (playthrough := Playthrough(speaker)).follow(session)
    session.start()
    assert session.done.wait(60)
    playthrough.play_again()
    breath = playthrough.again.breath
    assert np.array_equal(again[0], sound[round(breath.start * RATE) : round(breath.end * RATE)])
