from dataclasses import astuple, replace
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

from streamer import Breath, Click, Crackle, Monitor, Quality
from tests.support import agreement, chest, events, noise, only

DETECTORS = ["bedside", "pinho", "du"]


@cache
def eventful(rate):
    """Leading silence, then breathing with a gap, a dropout and a clipped stretch."""
    sound = np.concatenate([np.zeros(rate // 5, np.float32), chest(12, rate)])
    sound[3 * rate : 3 * rate + rate // 7] = np.nan
    sound[4 * rate : 4 * rate + rate // 3] = 0
    sound[11 * rate :] = np.clip(sound[11 * rate :], -0.04, 0.04)
    return sound


@cache
def whole(rate, detector):
    return events(eventful(rate), rate, detector, segments=("mendes", "zhang") * (detector == "du"))


def times(found):
    return sorted(crackle.time for crackle in only(Crackle, found))


@settings(max_examples=30)
@given(
    st.sampled_from([4000, 11025, 44100]),
    st.sampled_from(DETECTORS),
    st.lists(st.integers(0, 40) | st.integers(0, 9000), max_size=8),
)
def test_events_do_not_depend_on_how_the_input_is_cut(rate, detector, sizes):
    assert {Crackle, Breath, Quality} <= set(map(type, whole(rate, detector)))
    segments = ("mendes", "zhang") * (detector == "du")
    assert events(eventful(rate), rate, detector, [*sizes, 701], segments=segments) == whole(
        rate, detector
    )


@pytest.mark.parametrize("detector", DETECTORS)
@pytest.mark.parametrize(
    ("gain", "offset"), [(1e-5, 0), (32767, 0), (-1, 0), (1, 0.4), (-0.01, -0.2)]
)
def test_gain_polarity_and_offset_change_nothing(detector, gain, offset):
    plain, changed = (events(x, detector=detector) for x in (chest(), gain * chest() + offset))
    assert len(times(plain)) > 5
    assert times(changed) == pytest.approx(times(plain), abs=2e-4)
    for ours, theirs in zip(only(Breath, changed), only(Breath, plain), strict=True):
        assert replace(ours, crackling=None) == replace(theirs, crackling=None)
        assert ours.crackling == pytest.approx(theirs.crackling, abs=0.005)
    assert only(Quality, changed) == only(Quality, plain)


@pytest.mark.parametrize("rate", [4000, 8000, 48000, 192000])
def test_the_rate_changes_little(rate):
    sound = chest(rate=44100)
    assert (
        agreement(
            times(events(signal.resample_poly(sound, rate, 44100), rate)),
            times(events(sound, 44100)),
        )
        > 0.93
    )


def test_leading_silence_only_shifts_the_times():
    late = events(np.concatenate([np.zeros(4321), chest()]))
    assert np.array(times(late)) - 4321 / 11025 == pytest.approx(times(events(chest())), abs=2e-6)


@pytest.mark.parametrize("detector", DETECTORS)
@pytest.mark.parametrize("rate", [4000, 11025, 44100])
def test_sound_after_decided_at_changes_nothing(detector, rate):
    sound = chest(7 if detector == "bedside" else 6, rate)
    found = Monitor(rate, detector).push(sound)
    crackles = only(Crackle, found)
    assert len(crackles) > 3
    for crackle in [*crackles[::2], *only(Click, found)[:2]]:
        heard = sound[: int(crackle.decided_at * rate + 1e-6) + 1]
        assert crackle in Monitor(rate, detector).push(heard)
        assert crackle not in Monitor(rate, detector).push(heard[:-1])
        for after in (5 * noise(rate), np.full(rate, np.nan)):
            assert crackle in events(np.concatenate([heard, after]), rate, detector)


@pytest.mark.parametrize("detector", DETECTORS)
@pytest.mark.parametrize(("value", "seconds"), [(0, 5), (0.3, 5), (0, 0.01)])
def test_silence_is_no_signal(detector, value, seconds):
    found = events(np.full(round(8000 * seconds), value), 8000, detector)
    assert found == [Quality(0, None, "no_signal"), Quality(0, seconds, "no_signal")]


@settings(max_examples=40)
@given(
    st.sampled_from(DETECTORS),
    st.lists(
        st.tuples(st.integers(0, 20000), st.integers(1, 3000), st.floats(width=32)), max_size=6
    ),
    st.integers(1, 24000),
)
def test_hostile_samples_give_orderly_events(detector, stretches, length):
    sound = chest(6, 4000)[:length]
    for at, count, value in stretches:
        sound[at : at + count] = value
    found = events(sound, 4000, detector, segments=("mendes", "zhang") * (detector == "du"))
    for event in found:
        values = [getattr(event, name) for name in event.__match_args__]
        assert np.isfinite([value for value in values if isinstance(value, float)]).all()
    for kind in (Breath, Quality):
        edges = [edge for span in only(kind, found) for edge in (span.start, span.end)]
        assert edges == sorted(edges)
        assert all(0 <= edge <= length / 4000 + 1e-6 for edge in edges)
    for breath in only(Breath, found):
        assert breath.crackles == sum(breath.start <= time < breath.end for time in times(found))


@pytest.mark.parametrize("detector", DETECTORS)
def test_the_monitor_recovers_from_an_enormous_sample(detector):
    sound = chest(60)
    plain = [t for t in times(events(sound, detector=detector)) if t > 45]
    sound[5000] = 1e6 if detector != "du" else 100
    assert agreement([t for t in times(events(sound, detector=detector)) if t > 45], plain) > 0.9


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Monitor(500), "sample rate"),
        (lambda: Monitor(44100.5), "whole number"),
        (lambda: Monitor(44100, "best"), "no detector"),
        (lambda: Monitor(44100, "pinho", parameters={"x": 1}), "no parameter"),
        (lambda: Monitor(44100, segments=["wu"]), "no segment method"),
        (lambda: Monitor().push(np.zeros((9, 2))), "one channel"),
        (lambda: ((m := Monitor()).finish(), m.push([0.0])), "finished"),
    ],
)
def test_misuse_is_explained(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_events_hold_no_numpy_numbers_which_json_would_refuse():
    found = events(chest(12, lungs="fibrosis"))
    assert any(isinstance(event, Breath) and event.usable for event in found)
    assert not [
        value for event in found for value in astuple(event) if isinstance(value, np.generic)
    ]
