from types import SimpleNamespace

import numpy as np
import pytest

from devices import listing, portaudio
from devices.capture.microphone import Microphone
from streamer import Crackle, InputError, Quality
from streamer.dashboard.meters import show_inputs
from streamer.exam.sources import Stethoscope
from streamer.live.session import ChannelSpec, Session
from streamer.store.method import Method
from streamer.words.quality import GATED
from tests.devices.capture.fake_audio import FakeAudio, FakeWindows
from tests.support import chest, events, only, until

USB = "USB Audio (hw:1,0)"


@pytest.fixture
def listen(monkeypatch):
    sessions = []

    def begin(audio, name="usb", channel=None, seconds=None):
        monkeypatch.setattr(portaudio, "load", lambda: audio)
        heard = SimpleNamespace(messages=[], events=[], blocks=[])
        session = Session(
            Microphone(name), Method(), heard.messages.append, [ChannelSpec(channel)], seconds
        )
        session.channel.listeners.append(
            lambda block, new: (heard.blocks.append(block), heard.events.extend(new))
        )
        heard.session = session
        heard.source = session.source
        heard.samples = lambda: np.concatenate(heard.blocks)
        heard.gaps = lambda: [span for span in only(Quality, heard.events) if span.state == "gap"]
        heard.stop = lambda: (session.stop(), until(session.done.is_set))
        sessions.append(heard)
        session.start()
        until(lambda: session.channel.monitor.pipeline.duration > 0.5)
        return heard

    yield begin
    for heard in sessions:
        heard.stop()


@pytest.mark.parametrize("rate", [44100, 48000, 8000])
def test_bursts_at_any_rate_give_the_events_of_the_sound_on_the_live_channel(listen, rate):
    heard = listen(FakeAudio(rates=(rate,)), seconds=2.5)
    until(heard.session.done.is_set)
    assert only(Crackle, heard.events)
    assert heard.events == events(chest(2.5, rate), rate)
    assert any("refuses 44100" in message for message in heard.messages) == (rate != 44100)
    assert any("channel 2" in message for message in heard.messages)


def test_the_channel_can_be_overridden(listen):
    assert not listen(FakeAudio(), channel=1).samples().any()


def test_a_pulled_cable_is_a_gap_and_the_same_device_is_found_again_by_name(listen):
    audio = FakeAudio()
    heard = listen(audio)
    audio.plugged.remove(USB)
    until(lambda: heard.source.ring.lost > 44100)
    assert "Check its cable" in heard.source.trouble
    audio.plugged.insert(0, "USB Audio (hw:3,0)")  # now with another number, and on another port
    until(heard.gaps)
    heard.stop()
    assert "Laptop" not in audio.opened
    assert heard.source.trouble is None
    assert f"{USB} is back." in heard.messages
    (gap,) = heard.gaps()
    assert gap.end - gap.start == pytest.approx(heard.source.ring.lost / 44100, abs=0.01)
    kept = heard.samples()[~np.isnan(heard.samples())]
    assert np.array_equal(kept, np.concatenate(audio.sent)[: len(kept)])


def test_a_new_system_default_is_not_taken_up(listen):
    audio = FakeAudio((USB, "Laptop"))
    heard = listen(audio, None)
    audio.plugged.remove(USB)
    until(lambda: audio.listed == ["Laptop"] and heard.source.ring.lost > 44100)
    assert set(audio.opened) == {USB} == {heard.source.name}


def test_a_frozen_server_is_noticed_and_outlived(listen):
    audio = FakeAudio()
    heard = listen(audio)
    audio.thawed.clear()
    until(lambda: heard.source.ring.lost)
    audio.thawed.set()
    until(heard.gaps)
    audio.thawed.clear()
    heard.stop()
    assert heard.session.driver_hangs
    audio.thawed.set()


def test_a_server_that_is_frozen_from_the_start_is_refused(monkeypatch):
    audio = FakeAudio()
    audio.thawed.clear()
    monkeypatch.setattr(portaudio, "load", lambda: audio)
    with pytest.raises(InputError, match="does not answer"):
        Microphone(open_seconds=0.2)
    audio.thawed.set()


def test_an_overflow_is_counted_and_marked(listen):
    audio = FakeAudio()
    heard = listen(audio)
    audio.overflow = 0.3
    (gap,) = until(heard.gaps)
    assert heard.source.ring.lost / 44100 == pytest.approx(0.3, abs=0.1)
    assert gap.end - gap.start == pytest.approx(0.3, abs=0.1)
    assert not [
        c for c in only(Crackle, heard.events) if gap.start - 0.02 < c.time < gap.end + 0.09
    ]


def test_a_backlog_is_no_gap_but_a_silent_loss_is(listen):
    audio = FakeAudio()
    heard = listen(audio)
    audio.hold_seconds = 0.4
    until(lambda: heard.session.channel.monitor.pipeline.duration > 2.5)
    assert heard.source.ring.lost == 0
    audio.lose_seconds = 0.45
    until(lambda: heard.source.ring.lost)
    assert heard.source.ring.lost / 44100 == pytest.approx(0.45, abs=0.1)


def test_gating_is_named_and_its_edges_are_not_crackles(listen):
    sound = chest(8, 44100, "healthy") * (np.arange(8 * 44100) % 30000 < 20000)
    heard = listen(FakeAudio(sound=sound))
    until(lambda: GATED in heard.messages)
    assert "Audio enhancements" in GATED
    assert not only(Crackle, heard.events)
    assert not only(Crackle, events(sound, 44100))


@pytest.mark.parametrize(
    ("names", "wanted", "channel", "message"),
    [
        ((), None, None, "no sound input"),
        (("A", "B"), "Thinklabs", None, "No input is called 'Thinklabs'"),
        (("USB 1", "USB 2"), "usb", None, "fits several inputs: USB 1; USB 2"),
        (("A",), None, 3, "no channel 3"),
    ],
)
def test_a_device_that_cannot_be_had_is_explained(monkeypatch, names, wanted, channel, message):
    monkeypatch.setattr(portaudio, "load", lambda: FakeAudio(names))
    with pytest.raises(InputError, match=message):
        Microphone(wanted, channel)


def test_loopback_inputs_are_marked():
    names = ("Stereo Mix (Realtek)", "Monitor of Built-in Audio", "BlackHole 2ch", "USB Audio")
    assert [device.loopback for device in listing.list_devices(FakeAudio(names))] == [
        True,
        True,
        True,
        False,
    ]


LONG = "Microphone (USB Audio Device of Thinklabs)"
ARRAY = "Microphone Array (Realtek(R) Audio)"


@pytest.mark.parametrize("wanted", ["USB", "thinklabs", LONG[:31]])
def test_windows_lists_a_device_four_times_and_it_is_one(listen, wanted):
    audio = FakeWindows((ARRAY, LONG))
    assert [(device.name, device.default) for device in listing.list_devices(audio)] == [
        (ARRAY, True),
        (LONG, False),
    ]
    assert listen(audio, wanted).source.name == LONG
    assert set(audio.hosts_opened) == {"Windows WASAPI"}


def test_the_next_host_api_is_taken_if_the_best_refuses_or_another_is_named(listen):
    audio = FakeWindows((ARRAY, LONG))
    assert listen(audio, f"{LONG[:31]}, MME").source.device.host == "MME"
    audio.refusing = "Windows WASAPI"
    assert listen(audio).source.device.host == "Windows DirectSound"


@pytest.mark.parametrize("hosts", [FakeWindows.HOSTS, ("MME",)])
def test_on_another_port_it_is_found_again_though_its_cut_name_differs(listen, hosts):
    audio, moved = FakeWindows((ARRAY, LONG), hosts), LONG.replace("(", "(2- ")
    heard = listen(audio)
    audio.plugged[1:] = []
    until(lambda: heard.source.trouble)
    audio.plugged.append(moved)
    until(heard.gaps)
    assert set(audio.opened) == {LONG, moved}


@pytest.mark.parametrize("device", ["usb", None])
def test_after_an_unplug_a_resumed_exam_is_not_heard_through_the_laptop(monkeypatch, device):
    audio = FakeAudio((USB, "Laptop", "USB camera")[: 2 + (device is None)])
    monkeypatch.setattr(portaudio, "load", lambda: audio)
    source = {"kind": "microphone", "device": device}
    waiting = Stethoscope(source, [], "", 1).microphone
    audio.plugged.remove(USB)
    waiting.start(print)
    until(lambda: waiting.trouble)
    waiting.stop()
    with pytest.raises(InputError, match="No input is called"):
        Stethoscope(source, [], "", 1)
    assert set(audio.opened) == {USB}


def test_level_meters_open_on_portaudios_own_thread(monkeypatch, capsys):
    made = []
    monkeypatch.setattr(
        portaudio, "load", lambda: made.append(FakeWindows((ARRAY, LONG))) or made[0]
    )
    show_inputs(0.5)
    assert made[0].hosts_opened == ["Windows WASAPI"] * 2
    assert capsys.readouterr().out.count(LONG) == 1


def test_a_bluetooth_telephone_link_is_named(listen):
    heard = listen(FakeAudio(("Headset (Eko Hands-Free AG Audio)",), (16000,)), "eko")
    assert "voice codec" in heard.messages[0]


@pytest.mark.parametrize(
    ("names", "wanted"),
    [
        (["Laptop", "USB Audio", "USB Audio"], "usb #2"),
        (["Laptop", USB, "USB Audio (hw:2,0)"], "hw:2"),
    ],
)
def test_of_two_alike_either_is_chosen_and_the_other_is_never_taken_for_it(names, wanted):
    def inputs(plugged):
        return listing.list_devices(FakeAudio(plugged))

    with pytest.raises(InputError, match="fits several"):
        listing.choose(inputs(names), "USB Audio")
    chosen = listing.choose(inputs(names), wanted)
    assert (chosen.index, listing.choose(inputs(names), inputs(names)[1].label).index) == (2, 1)
    assert listing.find_again(inputs(names[:2]), chosen) is None
    replugged = [*names[1:2], "Laptop", names[2].replace("hw:2", "hw:3")]
    assert listing.find_again(inputs(replugged), chosen).index == 2


def test_a_stereo_pair_on_windows_points_to_asio(monkeypatch):
    for audio, advised in ((FakeWindows((LONG,)), True), (FakeAudio(), False)):
        monkeypatch.setattr(portaudio, "load", lambda audio=audio: audio)
        (microphone := Microphone("usb")).stop()
        assert ("SD_ENABLE_ASIO" in microphone.shortfall) == advised
        with pytest.raises(InputError, match="no channel 3") as refusal:
            Microphone("usb", 3)
        assert ("SD_ENABLE_ASIO" in str(refusal.value)) == advised
