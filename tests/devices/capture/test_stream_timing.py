"""However a stream is cut, stalled or reconnected, no sample changes its channel or its time.

The clock and the link are simulated. Each channel carries a slow ramp of its own, so that a sample's
value says where and when it belongs.
"""

import io
import threading
from typing import NamedTuple

import numpy as np
import pytest
import soundfile

from devices.capture.links import Pipe, Socket
from devices.capture.stream import Stream
from devices.plain.layout import Layout

RATE = 2000
BLOCK = 80  # frames that the sender takes at a time
SECONDS = 40
CLOSE = b""


class Fault(NamedTuple):
    at: float
    seconds: float
    kept: float = 0  # seconds of the sound that the sender delivers afterwards
    closes: bool = False
    scrap: int = 0  # bytes of a frame with which it comes back
    boot: bytes = b""


def values(first, count, channels):
    """They rise by one count in 16 frames."""
    ramp = np.arange(first, first + count) // 16
    return ramp[:, None] + 6000 * np.arange(channels)


def encoded(frames, form):
    if form == "text":
        return "".join(" ".join(map(str, frame)) + "\r\n" for frame in frames.tolist()).encode()
    if form == "raw":
        return frames.astype("<i2").tobytes()
    file = io.BytesIO()
    soundfile.write(file, frames.astype(np.int16), RATE, format="WAV")
    return file.getvalue()


def wobble(first, count):
    """So that a printed column is not taken for one of times."""
    return (np.arange(first, first + count) % 2 * 2)[:, None]


def deliveries(form, channels, faults, rng):
    """When each run of bytes arrives."""
    sent, scrap = [], b""
    for first in range(0, SECONDS * RATE, BLOCK):
        time = (first + BLOCK) / RATE
        data = encoded(values(first, BLOCK, channels) + wobble(first, BLOCK), form)
        fault = next((fault for fault in faults if 0 <= time - fault.at < fault.seconds), None)
        if not fault:
            sent.append((time + rng.uniform(0, 0.015), scrap + data))
            scrap = b""
            continue
        back = fault.at + fault.seconds
        if time - fault.at < BLOCK / RATE - 1e-9 and fault.closes:
            sent += [(time, data[: rng.integers(1, 9)]), (time, CLOSE)]
            sent += [(back, fault.boot)] if fault.boot else []
        elif time - fault.at < fault.kept:
            sent.append((back, data))
        elif fault.scrap:
            scrap = data[-fault.scrap :]
    return sent


class Simulated:
    """A link, and the clock by which it delivers."""

    name, is_device, backlog_seconds = "the board", True, 10

    def __init__(self, sent, rng):
        self.now, self.opened = 0.0, []
        self.over = threading.Event()
        self._sent, self._rng = sent[::-1], rng

    def monotonic(self):
        return self.now

    def sleep(self, seconds):
        self.now += seconds

    def open(self):
        self.opened.append(self.now)

    def close(self):
        pass

    def read(self):
        if not self._sent:
            self.over.set()
            threading.Event().wait(0.01)
            return None
        time, data = self._sent[-1]
        if time > self.now + 0.05:
            self.now += 0.05
            return None
        self.now = max(self.now, time)
        cut = self._rng.integers(1, 2 * len(data) + 2)
        self._sent[-1:] = [(time, data[cut:])] if data[cut:] else []
        return data[:cut]


def drained(stream, link):
    """Its frames, in counts."""
    blocks = []
    threading.Thread(target=lambda: (link.over.wait(30), stream.stop()), daemon=True).start()
    while (block := stream.ring.read(RATE)) is not None:
        blocks.append(block.astype(float))
    assert stream.error is None
    frames = np.concatenate(blocks)
    # Printed numbers have no full scale, so the first two frames give it.
    return (frames - frames[:2, 0].min()) * 2 / np.ptp(frames[:2, 0])


def heard(form, channels, faults, seed=0, sent=None, **options):
    """The frames, what the user was told, and the link."""
    rng, told = np.random.default_rng(seed), []
    link = Simulated(sent or deliveries(form, channels, faults, rng), rng)
    layout = Layout() if form == "wav" else Layout(RATE, None, channels)
    stream = Stream(link, layout, told.append, paced=False, clock=link, **options)
    frames = drained(stream, link)
    return frames, " ".join(message for message in told if "Waiting" not in message), link


def assert_in_place(frames):
    right = values(0, len(frames), frames.shape[1]) + 1
    seconds_off = np.abs(frames - right) * 16 / RATE
    assert np.nanmax(seconds_off) < 0.08  # a sample of another channel would be 48 s off
    assert len(frames) / RATE == pytest.approx(SECONDS, abs=0.08)


def lost_seconds(frames):
    return np.isnan(frames[:, 0]).sum() / RATE


@pytest.mark.parametrize(
    "seed", [*range(24), 30, 42, 79]
)  # the last come back within a quiet sample
def test_no_sample_changes_its_channel_or_its_time(seed):
    rng = np.random.default_rng(seed)
    form, channels = ("raw", "wav", "text")[seed % 3], int(rng.integers(1, 5))
    faults, at = [], 2.0
    while (seconds := rng.uniform(0.5, 9)) + at < SECONDS - 5:
        closes = rng.random() < 0.4
        kept = rng.choice([0, seconds, 0 if closes or seconds < 2 else seconds / 2])
        boot = (
            b"\0\xe0rst:0x1 (POWERON_RESET),boot:0x13\r\nready\r\n" if rng.random() < 0.5 else b""
        )
        faults.append(Fault(at, seconds, kept, closes, int(rng.integers(0, 8)), boot))
        at += seconds + rng.uniform(2, 6)
    frames, _, _ = heard(form, channels, faults, seed)
    assert_in_place(frames)
    if form != "raw" or channels == 1:
        most = sum(
            fault.seconds + 0.5 for fault in faults if fault.closes or fault.kept < fault.seconds
        )
        assert lost_seconds(frames) <= most


@pytest.mark.parametrize("seconds", [0.5, 3, 8])
def test_a_backlog_after_a_stall_leaves_no_gap(seconds):
    frames, _, _ = heard("raw", 2, [Fault(7, seconds, kept=seconds)])
    assert_in_place(frames)
    assert lost_seconds(frames) == 0


def test_a_socket_that_stays_connected_keeps_a_long_backlog(monkeypatch):
    monkeypatch.setattr(Simulated, "backlog_seconds", Socket.backlog_seconds)
    frames, _, link = heard("raw", 2, [Fault(7, 25, kept=25)])
    assert_in_place(frames)
    assert (lost_seconds(frames), link.opened) == (0, [0])


def test_a_backlog_that_comes_slowly_leaves_no_gap():
    sent = deliveries("raw", 1, [], np.random.default_rng(0))
    slow = [(max(time, 15 + (time - 7) / 2) if time > 7 else time, data) for time, data in sent]
    frames, _, _ = heard("raw", 1, [], sent=slow)
    assert_in_place(frames)
    assert lost_seconds(frames) == 0


@pytest.mark.parametrize("seconds", [0.5, 1, 5])
def test_a_sender_that_gathers_its_sound_into_bursts_has_no_gap(seconds):
    sent = deliveries("raw", 1, [], np.random.default_rng(0))
    bursts = [(np.ceil(time / seconds - 0.035) * seconds, data) for time, data in sent]
    frames, told, _ = heard("raw", 1, [], sent=bursts)
    assert_in_place(frames)
    assert (lost_seconds(frames), "baud" in told) == (0, False)


@pytest.mark.parametrize("scrap", [0, 1, 2])
def test_channels_that_come_back_without_a_sign_of_their_order_are_a_gap(scrap):
    frames, told, _ = heard("raw", 2, [Fault(7, 2, closes=True, scrap=scrap)])
    assert lost_seconds(frames) == pytest.approx(SECONDS - 7, abs=0.1)
    assert "WAV header before each chunk" in told


def test_channels_that_stand_for_no_site_go_on():
    frames, _, _ = heard("raw", 2, [Fault(7, 2, closes=True)], any_order=True)
    assert lost_seconds(frames) < 2.5


@pytest.mark.parametrize("form", ["raw", "text"])
def test_a_restart_is_a_gap_and_is_not_blamed_on_the_baud_rate(form):
    log = b"\x1b[0;32mI (31) boot: ESP-IDF 2nd stage bootloader\x1b[0m\r\n" * 400 + b"\xff\0ok\r\n"
    sent = deliveries(form, 1, [Fault(7, 0.6, scrap=1)], np.random.default_rng(0))
    frames, told, _ = heard(
        form, 1, [], sent=sorted([*sent, (7.1, log)], key=lambda delivery: delivery[0])
    )
    assert_in_place(frames)
    assert (0.5 < lost_seconds(frames) < 1, "restarts" in told, "baud" in told) == (
        True,
        True,
        False,
    )


def test_a_mute_device_is_opened_anew_but_not_before_it_could_have_started():
    frames, told, link = heard("raw", 1, [Fault(2, 35)])
    assert_in_place(frames)
    assert link.opened == pytest.approx([0, 12.5, 33], abs=0.5)
    assert told.endswith("is back.")


def test_a_sender_may_take_any_time_to_begin():
    sent = deliveries("raw", 1, [], np.random.default_rng(0))
    frames, _, link = heard("raw", 1, [], sent=[(time + 60, data) for time, data in sent])
    assert_in_place(frames)
    assert link.opened == [0]


def test_a_loss_keeps_its_length_while_a_paced_pipe_is_still_behind():
    """The sender began 2 s before the monitor did, and the screen plays that at its true speed."""
    rng = np.random.default_rng(0)
    sent = deliveries("raw", 1, [Fault(7, 6)], rng)
    early = b"".join(data for time, data in sent if time < 2)
    link = Simulated([(2, early), *(delivery for delivery in sent if delivery[0] >= 2)], rng)
    link.is_device, link.backlog_seconds = False, Pipe.backlog_seconds
    stream = Stream(link, Layout(RATE, channels=1), print, paced=True, clock=link)
    stream.start(print)
    assert_in_place(drained(stream, link))
