from functools import cache

import numpy as np
import pytest

from devices.player import Player
from streamer.chest.reader import zone_of
from streamer.chest.sites import TOURS
from streamer.dashboard import canvas
from streamer.dashboard.app import Dashboard
from streamer.dashboard.trunk import trunk
from streamer.live.session import ChannelSpec, Session
from streamer.store.method import Method
from tests.streamer.dashboard.test_dashboard import words
from tests.support import chest

LUNGS = {"left-lower-posterior": "fibrosis", "right-upper-anterior": "wheezing"}


@cache
def dashboard(*sites, silent=True):
    """By default the third channel is silent."""
    sound = np.stack([chest(17, 4000, LUNGS.get(site, "healthy")) for site in sites], axis=1)
    if silent:
        sound[:, 2] = 0
    specs = [ChannelSpec(n, site) for n, site in enumerate(sites, 1)]
    session = Session(
        Player("chest", 4000, [sound], 1e6, channels=len(sites)),
        Method(),
        print,
        specs,
        multisite=True,
    )
    app = Dashboard(session)
    session.ready = True
    session.source.start(print)
    while session.analyse_block():
        pass
    return app


@pytest.mark.parametrize(
    "size", [(80, 24), (80, 22), (79, 24), (60, 12), (200, 60), (30, 8), (3, 2)]
)
@pytest.mark.parametrize("sites", [TOURS["full"], ["lll", "a-very-long-name-of-mine", None]])
def test_every_size_is_filled_exactly(size, sites):
    lines = dashboard(*sites).draw(*size, True)
    assert [canvas.length(line) for line in lines] == [size[0]] * size[1]


def test_sixteen_sites_fit_with_room_for_a_replays_and_the_sounds_lines():
    app = dashboard(*TOURS["full"])
    screen = words(app.draw(80, 22, True))
    rows = [line[25:] for line in screen.splitlines()[3:19]]
    assert [int(row[:3].strip(" >")) for row in rows] == list(range(1, 17))
    summary = app.session.channels[4].summary
    assert rows[4][4:].split()[:3] == ["left", "lower", "posterior"]
    assert (f" {summary.rounded_median} likely" in rows[4], summary.median > 20) == (True, True)
    assert f"│   ■{int(summary.median + 0.5)}  " in screen  # on the left of the back
    assert ("unlikely W" in rows[11], "□0W" in screen) == (True, True)
    assert "CAN'T HEAR: no signal" in rows[2]
    assert "1 of 16 NOT HEARD" in screen
    assert "No signal at left middle posterior" in screen


@pytest.mark.parametrize(("width", "sign"), [(15, "x"), (23, "xxxx")])
def test_no_two_zones_touch_on_the_trunk(width, sign):
    sites = [
        *TOURS["full"],
        "trachea",
        "left-apex",
        "right-apex",
        "left-upper-side",
        "right-upper-side",
    ]
    for view in ("front", "back"):
        lines = trunk(view, [(site, [canvas.text(sign)]) for site in sites], width)
        assert {canvas.length(line) for line in lines} == {width}
        assert words(lines).count("x") == len(sign) * sum(zone_of(s).view == view for s in sites)


def test_sites_without_a_place_of_their_own_are_named():
    screen = words(dashboard("lll", "left-base", "rul", "knee", silent=False).draw(80, 24, True))
    assert "go by its row: LLL, left base, knee." in screen


def test_the_map_grows_with_the_terminal():
    lines = words(dashboard(*TOURS["lobes"]).draw(160, 48, True)).splitlines()
    assert sum(not line[2:-2].strip() for line in lines) <= 3
    assert next(n for n, line in enumerate(lines) if " back " in line) > 36
