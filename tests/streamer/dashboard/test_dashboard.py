import asyncio
import re
from datetime import datetime
from itertools import islice

import numpy as np
import pytest
import soundfile

from devices.capture.profiles import PROFILES
from devices.player import Player
from devices.simulator.walk import walk as simulated_walk
from dsp.samples import HOP, RATE
from streamer.dashboard import canvas, panels
from streamer.dashboard.app import Dashboard
from streamer.dashboard.help import help_screen
from streamer.dashboard.large_font import large
from streamer.dashboard.snapshot import Snapshot
from streamer.lab.sounds import augmentations
from streamer.live.lines import JsonLines
from streamer.live.session import Session
from streamer.store.method import Method
from tests.support import chest, json_lines, noise, shared


def session_of(sound, name="chest", speed=1e6, segments=()):
    player, method = Player(name, 11025, [sound], speed), Method(segments=segments)
    session = Session(player, method, print, profile=PROFILES["thinklabs"])
    session.is_live = True  # as a stethoscope is, so that faults come with their cures
    session.ready = True  # or a first run's progress of compiling would hide the advice
    session.keep_logs()
    return session


def hear_all(session):
    """A snapshot once all the sound is in, while the stream is still open."""
    session.source.start(print)
    while session.analyse_block():
        pass
    return Snapshot(session.channel)


def after(sound, **options):
    return hear_all(session_of(sound, **options))


def held_breath(seconds):
    """The heart and the rumble of the chest, and no air."""
    return augmentations.low_pass(chest(seconds, lungs="healthy", seed=5), 70, 8) + 2e-5 * noise(
        seconds * 11025
    )


def walk(seconds):
    return np.concatenate(list(islice(simulated_walk(0, 11025), 12)))[: round(seconds * 11025)]


def words(lines):
    return "\n".join("".join(part.text for part in line) for line in lines)


def shows_large(screen, figure):
    return all(
        row in line for row, line in zip(large(figure, 1), screen.splitlines()[2:], strict=False)
    )


@pytest.mark.parametrize(
    ("seconds", "lungs"), [(0, "mixed"), (0.2, "mixed"), (30, "mixed"), (20, "fibrosis")]
)
def test_every_size_is_filled_exactly(seconds, lungs):
    shot = after(
        np.r_[chest(seconds, lungs=lungs), np.zeros(round(seconds * 600))],
        segments=("mendes", "zhang"),
    )
    for width, height in [(80, 24), (60, 20), (81, 25), (120, 40), (250, 70), (30, 8), (3, 2)]:
        lines = panels.screen(shot, width, height)
        assert [canvas.length(line) for line in lines] == [width] * height


def test_it_shows_the_last_count_the_running_count_and_the_lanes():
    shot = after(chest(25.5), segments=("mendes", "zhang"))
    screen = words(panels.screen(shot, 80, 24))
    assert shows_large(screen, str(int(np.median([b.crackles for b in shot.breaths[-6:]]) + 0.5)))
    assert f"last breath {shot.breaths[-1].crackles} " in screen
    assert f"this breath {sum(c.time >= shot.breaths[-1].end for c in shot.crackles)}" in screen
    for expected in (
        "signal: good",
        "16 breaths/min",
        "mostly fine",
        "crackling: likely",
        "▼",
        "◆",
        "mendes",
        "zhang",
        " ms",
        f"{shot.breaths[-1].crackles} in, 0 out",
        " Hz, +2",
    ):
        assert expected in screen


@pytest.mark.parametrize(
    ("ending", "state", "advice"),
    [
        (np.zeros(30000), "NO SIGNAL", "permission"),
        (np.full(30000, np.nan), "GAP", "Check the cable"),
        (held_breath(9), "ONLY THE HEART", "Move away from it"),
        (np.clip(100 * chest(9), -0.2, 0.2), "CLIPPING", "stethoscope's volume"),
    ],
)
def test_cant_hear_never_looks_like_no_crackles(ending, state, advice):
    healthy = chest(10.5, lungs="healthy")
    assert shows_large(words(panels.screen(after(healthy), 80, 24)), "0")
    screen = words(panels.screen(after(np.r_[healthy, ending]), 80, 24))
    assert shows_large(screen, "?")
    for expected in ("CAN'T HEAR", f"signal: {state}", advice):
        assert expected in screen


@pytest.mark.parametrize("size", [(80, 24), (160, 48)])
def test_it_shows_this_spot_and_the_walk_so_far(size):
    def at(seconds):
        lines = panels.screen(after(walk(seconds)), *size)
        assert [canvas.length(line) for line in lines] == [size[0]] * size[1]
        return words(lines)

    assert "spot 1: stay" in at(4)
    assert "spot 1: move on" in at(10)
    between = at(12.9)
    for expected in ("OFF THE CHEST", "past: spot 1", "PAST", "crackling: likely"):
        assert expected in between
    third = at(36)
    assert ("spot 3: move on" in third, "crackling: unlikely" in third) == (True, True)
    if size == (80, 24):
        assert shows_large(third, "0")
        assert re.search(r"1: \d+ likely +2: \d+ likely +3: here", third)


def test_a_first_breath_shows_dots_that_become_crackles_when_it_ends():
    early, late = (words(panels.screen(after(chest(s, lungs="fine")), 80, 24)) for s in (2.5, 5))
    marks = [screen.splitlines()[10] for screen in (early, late)]
    assert ("·" in marks[0], "▼" in marks[0], "▼" in marks[1]) == (True, False, True)
    assert "this breath 0 " in early
    assert "clicks to judge" in early


@pytest.mark.parametrize("profile", PROFILES.values())
@pytest.mark.parametrize("replay", [False, True])
def test_the_help_fits_80_by_24(profile, replay):
    assert "never a diagnosis" in words(help_screen(profile.setup, True, replay, 80, 23))


def test_a_name_is_text():
    screen = words(panels.screen(after(chest(1), name="[red]\x1b[2J\n肺"), 80, 24))
    assert r"[red]\x1b[2J\n肺" in screen


def test_space_freezes_the_picture_but_not_the_listening():
    async def use():
        session = session_of(chest(200), speed=10)
        app = Dashboard(session)
        async with app.run_test() as pilot:

            async def wait_for(condition):
                async with asyncio.timeout(60):
                    while not condition():
                        await pilot.pause(0.05)

            await pilot.press("space")
            frozen_at = app.shots[0].now
            await wait_for(lambda: session.duration > frozen_at + 3)
            assert app.shots[0].now == frozen_at
            assert "FROZEN" in app.picture.render_line(0).text
            await pilot.press("space")
            await wait_for(lambda: app.shots[0].now > frozen_at + 3)
            await pilot.press("question_mark")
            await wait_for(lambda: "help" in app.picture.render_line(0).text)
        session.stop()

    asyncio.run(use())


def test_clipping_hides_no_count_that_was_just_made():
    sound, _ = soundfile.read(shared("data", "icbhi", "train", "107_2b3_Ar_mc_AKGC417L.flac"))
    session = session_of(sound.astype(np.float32), speed=1)
    while session.source.feed():
        session.analyse_block()
    counted = [sample for sample, breath in session.channel.log.breaths.entries if breath.usable]
    signals = [session.channel.log.signal(sample) for sample in counted]
    assert ("clipping", False, True, None) in signals
    assert not any(signal.cant_hear for signal in signals)


def test_a_recording_gets_no_advice_that_comes_too_late():
    session = session_of((60 * chest()).clip(-0.5, 0.5))
    session.is_live = False
    assert hear_all(session).advice.startswith("The recording clips")


def test_the_last_spots_reading_stays_on_screen_when_the_sound_ends():
    session = session_of(walk(23))
    hear_all(session)
    session.channel.finish()
    screen = words(panels.screen(Snapshot(session.channel), 80, 24))
    assert re.search(r"1: \d+ likely +2: here", screen)
    assert "crackling: likely" in screen


def test_a_snapshot_keeps_its_picture_however_long_the_sound_goes_on():
    session = session_of(chest(80), speed=20)
    while session.duration < 10:
        session.source.feed()
        session.analyse_block()
    frozen = Snapshot(session.channel)
    bands = frozen.bands.copy()
    while session.source.feed():
        session.analyse_block()
    newest = Snapshot(session.channel)
    assert np.array_equal(frozen.bands, bands)
    assert newest.first_hop > 0
    assert (newest.first_hop + len(newest.bands)) * HOP / RATE == pytest.approx(80, abs=0.1)


def test_a_breath_event_carries_what_the_dashboard_then_shows():
    session, written = session_of(np.r_[chest(12), np.zeros(22050), chest(12, lungs="healthy")]), []
    JsonLines(session, written.append)
    session.source.start(print)
    shown = []
    while session.analyse_block():
        if len(json_lines("\n".join(written), "breath")) > len(shown):
            reading = Snapshot(session.channel).reading  # a spot's last breath comes as it closes
            summary = reading.summary if reading.spot else reading.closed_spots[-1].summary
            shown.append((summary.verdict, summary.median))
    breaths = json_lines("\n".join(written), "breath")
    assert [(line["verdict"], line["median_crackles"]) for line in breaths] == shown
    assert (shown[0][0], shown[2][0], shown[-1][0]) == (None, "likely", "unlikely")
    assert datetime.fromisoformat(json_lines(written[0])[0]["started"]).tzinfo
