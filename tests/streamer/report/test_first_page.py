import numpy as np
import pytest
import soundfile
from scipy import signal
from streamer.report.carrying import carried, sounding
from typer.testing import CliRunner

from devices.simulator.chest import CARRIED, Chest
from devices.simulator.patient import PATIENTS
from dsp.samples import RATE
from dsp.stages.filter_design import bandpass
from streamer.chest.tours import TOURS
from streamer.cli import app
from streamer.commands.inputs import simulated_chest
from streamer.report.page import write_report
from streamer.report.subjects import Choice
from tests.browser import chromium


def heard(lungs, carries=None, gains=1):
    chest = Chest([PATIENTS[lungs]] * 4, carries or {}, 0, RATE)
    sound = signal.oaconvolve(chest.read(20 * RATE) * gains, bandpass()[:, None], "same", axes=0)
    times = [[time for b in site.breaths for time, _ in b.crackles] for site in chest.sites]
    return carried(
        [sounding(name, sound[:, n], np.array(times[n])) for n, name in enumerate("abcd")]
    )


@pytest.mark.parametrize("lungs", ["coarse", "fine", "fibrosis"])
def test_sites_that_crackle_in_the_same_breaths_share_nothing_by_chance(lungs):
    found = heard(lungs, gains=np.array([1, 10, 1, 0]))
    assert [(own.loudest, own.echoes) for own in found[:3]] == [
        ([(own.site, own.crackles)], []) for own in found[:3]
    ]


def test_a_crackle_is_traced_to_a_site_that_does_not_count_it_and_unequal_gains_are_named():
    a, *others = heard("coarse", {1: 0})
    assert (a.loudest[0][0], a.doubtful, [own.echoes for own in others]) == ("a", False, [[]] * 3)
    assert a.echoes == [("b", pytest.approx(20 * np.log10(CARRIED), abs=1.5))]
    a, *_ = heard("coarse", {1: 0}, np.array([1, 10, 1, 1]))
    assert (a.loudest[0][0], a.doubtful) == ("b", True)


def test_sixteen_sites_are_readable_on_a_phone_and_the_bases_are_loudest(tmp_path):
    sound = simulated_chest(TOURS["full"], 0, 4000).read(18 * 4000)
    soundfile.write(tmp_path / "a.wav", sound, 4000, "FLOAT")
    arguments = [
        "replay",
        tmp_path / "a.wav",
        "--tour",
        "full",
        "--speed",
        500,
        "--save",
        tmp_path / "s",
    ]
    assert CliRunner().invoke(app, [*map(str, arguments)]).exit_code == 0
    out, _ = write_report([tmp_path / "s"], tmp_path / "r.html", Choice())
    with chromium() as browser:
        page = browser.new_page()
        page.set_viewport_size({"width": 360, "height": 700})
        page.goto(out.as_uri())
        assert page.locator(".together td b").all_inner_texts() == [
            *(bases := ["at left lower posterior", "at right lower posterior"]),
            *("here", "here", *bases),
        ]
        assert page.evaluate("document.documentElement.scrollWidth") <= 360
        for media, width in (("screen", 360), ("print", 690)):
            page.emulate_media(media=media)
            page.set_viewport_size({"width": width, "height": 700})
            parts = page.locator(".chest .marker circle, .chest .verdict").all()
            boxes = np.array([list(part.bounding_box().values()) for part in parts])
            low, high = boxes[:, :2] + 1, boxes[:, :2] + boxes[:, 2:] - 1
            overlap = ((low[:, None] < high) & (high[:, None] > low)).all(axis=2)
            assert (len(boxes), overlap.sum(), boxes[:, 3].min() > 11) == (32, 32, True)
