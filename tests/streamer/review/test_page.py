"""The review page, driven in Chromium against its server."""

import contextlib
import csv
import json
import re
import shutil
import socket
import threading

import numpy as np
import pytest
import soundfile
from playwright.sync_api import expect

from dsp.events import Breath
from streamer import analyze, load
from streamer.findings.summary import Summary
from streamer.review.server import start_server
from streamer.review.worklist import Worklist
from streamer.store.result import summarise
from streamer.store.reviews.corrections import corrected
from streamer.store.reviews.listener import on_each_spot, opinions_of
from streamer.store.reviews.review import read_review
from streamer.words.summary import Wording
from tests.browser import fresh_context, launched
from tests.support import (
    SAMPLES,
    chest,
    give_verdict,
    run_here,
    shared,
    start,
    until,
    verdict_by,
)


@pytest.fixture(scope="module")
def chromium():
    with launched() as browser:
        yield browser


@pytest.fixture
def browser(chromium):
    with fresh_context(chromium) as context:
        errors = []
        context.on("weberror", lambda error: errors.append(error.error))
        yield context
        assert errors == []


@pytest.fixture
def review(browser):
    """Serves a review from this process, which is quick, and opens its page."""
    with contextlib.ExitStack() as servers:

        def open_page(path, blind=False, port=0):
            server = start_server(Worklist(path, "AB", blind, None), port)
            servers.callback(stop, server)
            threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
            page = browser.new_page()
            page.goto(server.url)
            saved(page)
            return page, server

        yield open_page


def stop(server):
    server.shutdown()
    server.server_close()


@pytest.fixture
def command(browser):
    """Starts the command, and opens its page."""
    servers = []

    def open_page(path, *options, port=0):
        servers.append(
            start("review", path, "--name", "AB", "--no-browser", "--port", port, *options)
        )
        page = browser.new_page()
        page.goto(servers[-1].stdout.readline().strip())
        saved(page)
        return page, servers[-1]

    yield open_page
    for server in servers:
        server.terminate()
        assert "Traceback" not in server.communicate()[1]


def press(page, *keys):
    for key in keys:
        page.keyboard.press(key)


def saved(page):
    expect(page.locator("#saving")).to_have_text("All saved", timeout=30_000)


def on_disk(page, sound):
    saved(page)
    return corrected(read_review(sound.with_name(f"{sound.name}.reviews") / "AB.json"))


def place(page, time, lane):
    box = page.locator("#timeline").bounding_box()
    first, seconds = page.evaluate("[editor.timeline.start, editor.timeline.seconds]")
    down = {"breaths": 14, "marks": 39, "sound": 120, "wheezes": box["height"] - 26}[lane]
    return box["x"] + box["width"] * (time - first) / seconds, box["y"] + down


def drag(page, time, to, lane):
    page.mouse.move(*place(page, time, lane))
    page.mouse.down()
    page.mouse.move(*place(page, to, lane), steps=4)
    page.mouse.up()


@pytest.mark.slow
def test_a_real_recording_is_corrected_by_keys_and_all_outputs_follow(command, tmp_path):
    sound = tmp_path / "in" / "a.wav"
    sound.parent.mkdir()
    shutil.copy(shared("data", "originals", "169_1b2_Ll_sc_Meditron.wav"), sound)
    detected, (page, _) = analyze(sound), command(sound)
    marks = [crackle for crackle in detected.crackles if crackle.breath == 1]
    other = "fine" if marks[2].kind == "coarse" else "coarse"

    press(page, "ArrowDown", "ArrowRight", "z", "l", "s", " ")
    shown = re.search(r"2CD ([\d.]+) ms", page.locator(".plot").text_content())
    assert float(shown[1]) == pytest.approx(marks[0].two_cycle_ms, abs=0.051)
    press(page, "Escape", "l", "s", "p")
    crackle, breath = page.evaluate("played")
    assert (crackle[0], *crackle[2:]) == pytest.approx((0.3, 0.5, 1), abs=0.01)
    assert breath[0] == pytest.approx(detected.breaths[1].end - detected.breaths[1].start, abs=0.01)

    press(page, "r", "r", other[0])
    expect(page.locator("#breath")).to_contain_text(f"Breath 2: {len(marks) - 2} marked")
    press(
        page,
        "Control+z",
        "Control+z",
        "Control+z",
        "Control+y",
        "ArrowRight",
        "a",
        other[0],
        "Enter",
    )
    result = on_disk(page, sound)
    assert result.crackles[detected.crackles.index(marks[0]) :][0] == marks[1]
    assert [c.kind for c in result.crackles if c.time == marks[2].time] == [other]
    assert (result.breaths[1].crackles, result.breaths[0]) == (len(marks) - 1, detected.breaths[0])
    assert [result.corrected[name] for name in ("rejected", "changed", "accepted")] == [
        1,
        1,
        len(marks) - 2,
    ]
    expect(page.locator("#headline")).to_contain_text(Wording(summarise(result)).headline)

    out = tmp_path / "out"
    done = run_here("analyze", sound.parent, "--out", out, "--format", "json,csv,audacity,textgrid")
    assert ("corrected by AB" in done.stdout, done.stderr) == (True, "")
    assert load(out / "a.json") == detected
    assert load(out / "a.corrected.json").crackles == result.crackles
    for name in ("a.breaths.csv", "summary.csv"):
        rows = list(csv.DictReader((out / name).open(encoding="utf-8-sig")))
        assert {row["corrected_by"] for row in rows} == {"AB"}
    for name in ("a.audacity.txt", "a.TextGrid"):
        assert "corrected by AB" in (out / name).read_text()
    assert f"breath 2: {len(marks) - 1} crackles" in (out / "a.audacity.txt").read_text()
    assert "corrected" not in run_here("analyze", sound, "--out", out, "--reviewer", "none").stdout
    assert not (out / "a.corrected.json").exists()

    run_here("report", out / "a.json", "--out", tmp_path / "a.html")
    page.goto((tmp_path / "a.html").as_uri())
    assert "Corrected by AB" in page.locator(".site").inner_text()
    assert page.locator("[data-breath]").nth(1).inner_text() == str(len(marks) - 1)


def test_marks_and_breaths_are_added_and_moved_with_the_mouse(review, wav):
    detected, (page, _) = analyze(wav), review(wav)
    first, second, *_ = detected.breaths
    drag(page, second.start, second.start + 0.3, "breaths")
    drag(page, second.inspiration_end, second.inspiration_end + 0.2, "breaths")
    one, two, *_ = on_disk(page, wav).breaths
    assert one.end == two.start == pytest.approx(first.end + 0.3, abs=0.02)
    assert two.inspiration_end == pytest.approx(second.inspiration_end + 0.2, abs=0.02)

    page.mouse.click(*place(page, second.end - 0.5, "sound"))
    press(page, "b")
    assert len(on_disk(page, wav).breaths) == len(detected.breaths) + 1
    press(page, "ArrowUp", "j", "0")
    assert [b.end for b in on_disk(page, wav).breaths[1:]] == [b.end for b in detected.breaths[1:]]

    page.mouse.dblclick(*place(page, second.end - 0.2, "sound"))
    (added,) = [c for c in on_disk(page, wav).crackles if c.confidence is None]
    assert (added.time, added.breath) == (pytest.approx(second.end - 0.2, abs=0.04), 1)
    drag(page, added.time, second.end + 0.1, "marks")
    assert [c.breath for c in on_disk(page, wav).crackles if c.confidence is None] == [2]
    press(page, *["Control+z"] * 6)
    assert on_disk(page, wav).breaths == detected.breaths


def test_a_click_that_was_not_confirmed_is_suggested_and_can_be_accepted(review, tmp_path):
    sound = shutil.copy(
        shared("data", "originals", "126_1b1_Al_sc_Meditron.wav"), tmp_path / "a.wav"
    )
    detected, (page, _) = analyze(sound), review(sound)
    first = next(click for click in detected.clicks if click.time > detected.breaths[0].start)
    press(page, "Shift+ArrowDown")
    expect(page.locator("#chosen")).to_contain_text(f"Suggested click at {first.time:.3f} s")
    press(page, "a")
    result = on_disk(page, sound)
    assert [c.time for c in result.crackles if c.confidence is None] == [first.time]
    assert result.clicks == [click for click in detected.clicks if click != first]


def test_a_blind_review_is_told_nothing_and_measures_as_the_detector_does(review, wav):
    detected, (page, _) = analyze(wav), review(wav, blind=True)
    told = page.evaluate("JSON.stringify(editor.recording)")
    assert json.loads(told)["suggestions"] == []
    assert not [word for word in ("crackl", str(detected.crackles[3].time)) if word in told]
    true = max((c for c in detected.crackles if c.breath == 1), key=lambda c: c.confidence)
    page.mouse.click(*place(page, true.time, "sound"))
    press(page, "z")
    page.mouse.dblclick(*place(page, true.time, "sound"))
    result = on_disk(page, wav)
    (added,) = result.crackles
    assert (added.time, added.kind) == (pytest.approx(true.time, abs=3e-4), true.kind)
    assert added.two_cycle_ms == pytest.approx(true.two_cycle_ms, rel=0.2)
    assert not any(breath.usable for breath in result.breaths)
    press(page, "Enter")
    assert [b.usable for b in on_disk(page, wav).breaths] == [
        n == 1 for n in range(len(result.breaths))
    ]


@pytest.mark.slow
def test_edits_outlive_a_closed_tab_and_a_killed_server(command, wav):
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    page, server = command(wav, port=port)
    press(page, "ArrowRight", "r", "r")
    page.close()
    page, other = command(wav)
    until(lambda: len(read_review(wav.with_name("chest.wav.reviews") / "AB.json").marks) == 2)
    for process in (server, other):
        process.kill()
        process.wait()

    page, server = command(wav, port=port)
    server.kill()
    server.wait()
    press(page, *["ArrowRight"] * 3, "r")
    expect(page.locator("#saving")).to_contain_text("Not saved yet")
    again, _ = command(wav, port=port)
    assert on_disk(again, wav).corrected["rejected"] == 3
    expect(page.locator("#saving")).to_contain_text("started again")
    press(again, *["ArrowRight"] * 3, "a")
    press(page, "r")
    saved(again)
    again.reload()
    assert on_disk(again, wav).corrected["rejected"] == 2


def test_judging_marks_never_leaves_the_breath_that_enter_will_check(review, wav):
    page, _ = review(wav)
    press(page, "ArrowRight", *["r"] * 30, "Enter")
    page.mouse.dblclick(
        *place(page, next(c.time for c in analyze(wav).crackles if c.breath == 1), "marks")
    )
    first, *others = on_disk(page, wav).breaths
    assert (first.crackles, first.crackling, others) == (0, None, analyze(wav).breaths[1:])


def test_holding_enter_checks_one_breath_and_keys_work_on_a_cyrillic_layout(review, wav):
    page, _ = review(wav)
    for _ in range(9):
        page.keyboard.down("Enter")  # all but the first are repeats
    page.keyboard.up("Enter")
    press(page, "ArrowRight")
    page.evaluate(
        "document.body.dispatchEvent(new KeyboardEvent('keydown', {key: 'к', code: 'KeyR', bubbles: true}))"
    )
    corrections = on_disk(page, wav).corrected
    assert (corrections["breaths_checked"], corrections["rejected"]) == (1, 1)


def test_wheezes_are_removed_and_added(review, wav):
    soundfile.write(wav, chest(lungs="wheezing"), 11025)
    (first, *others), (page, _) = analyze(wav).wheezes, review(wav)
    press(page, "g", "k")
    assert on_disk(page, wav).wheezes == others
    drag(page, first.start, first.end, "wheezes")
    added, *rest = on_disk(page, wav).wheezes
    assert (added.start, added.end) == pytest.approx((first.start, first.end), abs=0.02)
    assert (added.pitch_hz, rest) == (pytest.approx(380, rel=0.1), others)
    press(page, "Control+z", *"gk" * len(others), *["Enter"] * 5)
    result = on_disk(page, wav)
    assert (result.summary["wheezing"], result.corrected["wheezes_removed"]) == (
        False,
        1 + len(others),
    )
    press(page, "ArrowUp", "h", *"." * 15, "h")
    assert on_disk(page, wav).summary["wheezing"]  # one is enough, if a listener heard it


@pytest.mark.slow
def test_a_folder_is_worked_through_and_resumed(review, tmp_path):
    (folder := tmp_path / "recordings").mkdir()
    for seed, name in enumerate("abc"):
        soundfile.write(folder / f"{name}.wav", chest(seed=seed), 11025)
    page, server = review(folder)
    breaths = page.evaluate("editor.model.breaths.length")
    press(page, *["Enter"] * breaths)
    expect(page.locator("#progress")).to_have_text("1 of 3 finished")
    press(page, "Enter")
    expect(page.locator("[aria-current]")).to_have_text("b.wav")
    saved(page)
    press(page, "Enter")
    saved(page)
    stop(server)
    page, _ = review(folder)
    assert page.locator("#sites a").all_inner_texts() == ["✓ a.wav", "… b.wav", "c.wav"]
    expect(page.locator("[aria-current]")).to_have_text("… b.wav")
    expect(page.locator("#breath")).to_contain_text("Breath 2")


def test_a_review_that_began_blind_goes_on_blind_in_the_next_recording(command, tmp_path):
    (folder := tmp_path / "recordings").mkdir()
    for name in "ab":
        soundfile.write(folder / f"{name}.wav", chest(), 11025)
    page, _ = command(folder, "--blind")
    press(page, "Enter")
    saved(page)
    reviewer = read_review(next(folder.glob("a.wav.reviews/*.json"))).reviewer
    assert Worklist(folder, reviewer, False, None).editor(1).review.blind
    assert not Worklist(folder, "another", False, None).editor(1).review.blind


def test_an_older_tab_cannot_overwrite_a_newer_one(review, browser, wav):
    (old, _), new = review(wav), browser.new_page()
    new.goto(old.url)
    saved(new)
    press(new, "ArrowRight", "r")
    press(old, "ArrowRight", "a")
    expect(old.locator("#saving")).to_contain_text("Reload")
    assert on_disk(new, wav).corrected["rejected"] == 1


@pytest.mark.parametrize("sample", ["exam-1", "recording-1", "recording-1/result.json"])
def test_what_the_last_release_saved_is_reviewed_and_left_as_it_was(review, tmp_path, sample):
    shutil.copytree(SAMPLES, tmp_path / "saved")
    before = {path: path.read_bytes() for path in tmp_path.rglob("*.*") if path.is_file()}
    page, _ = review(tmp_path / "saved" / sample)
    press(page, "ArrowRight", "r")
    saved(page)
    (written,) = {path for path in tmp_path.rglob("*.*") if path.is_file()} - set(before)
    assert json.loads(written.read_text())["detected"]["detector_version"] == 1
    assert all(path.read_bytes() == content for path, content in before.items())
    run_here("report", tmp_path / "saved" / sample, "--out", tmp_path / "a.html")
    assert "1 rejected" in (tmp_path / "a.html").read_text()


def test_one_key_gives_the_reviewers_own_verdict_and_takes_it_back(review, wav):
    page, _ = review(wav)
    for key, words, crackles in (
        ("1", "crackles", True),
        ("2", "clear", False),
        ("2", "clear", False),
        ("3", "", None),
    ):
        press(page, key)
        expect(page.locator("#opinion")).to_have_text(words and f"Your verdict: {words}")
        saved(page)
        assert verdict_by("AB", wav) == crackles


def test_a_double_click_keeps_a_verdict_and_undo_takes_it_back(review, wav):
    page, _ = review(wav)
    (button := page.get_by_role("button", name="It is clear")).dblclick()
    expect(button).to_have_attribute("aria-pressed", "true")
    saved(page)
    assert verdict_by("AB", wav) is False
    press(page, "Control+z")
    expect(button).to_have_attribute("aria-pressed", "false")
    saved(page)
    assert verdict_by("AB", wav) is None


def test_a_folder_is_reviewed_by_verdicts_alone_and_stays_blind(review, wav, tmp_path):
    (folder := tmp_path / "ward").mkdir()
    for name in "abc":
        shutil.copy(wav, folder / f"{name}.wav")
    page, server = review(folder, blind=True)
    for key, then in (("1", "b.wav (2 of 3)"), ("2", "c.wav (3 of 3)")):
        press(page, "o", key)
        expect(page.locator("#title")).to_have_text(then)
        saved(page)
    expect(page.locator("#progress")).to_have_text("2 of 3 finished")
    stop(server)
    page, _ = review(folder)
    expect(page.locator("#who")).to_contain_text("Blind review")
    assert [verdict_by("AB", folder / f"{name}.wav") for name in "abc"] == [True, False, None]


def test_undo_goes_back_to_the_last_verdict_and_a_bad_file_is_passed(review, wav, tmp_path):
    (folder := tmp_path / "ward").mkdir()
    for name in "abd":
        shutil.copy(wav, folder / f"{name}.wav")
    (folder / "c.wav").touch()
    page, _ = review(folder)
    for key, then in (("1", "b.wav"), ("Control+z", "a.wav"), ("PageDown", "b.wav")):
        press(page, key)
        expect(page.locator("#title")).to_contain_text(then)
        saved(page)
    assert verdict_by("AB", folder / "a.wav") is None
    press(page, "2")
    expect(page.locator("#warnings")).to_contain_text("Press Enter for the next")
    page.keyboard.press("Enter")
    expect(page.locator("#title")).to_contain_text("d.wav")


def test_a_slip_of_the_keys_judges_nothing_unheard_and_undo_only_goes_back(review, wav, tmp_path):
    (folder := tmp_path / "ward").mkdir()
    for name in "abc":
        shutil.copy(wav, folder / f"{name}.wav")
    page, _ = review(folder)
    page.set_viewport_size({"width": 390, "height": 600})

    def after(*keys, opens):
        press(page, *keys)
        expect(page.locator("#title")).to_contain_text(opens)
        saved(page)
        return [verdict_by("AB", folder / f"{name}.wav") for name in "abc"]

    assert after("ArrowRight", "r", "1", opens="b.wav") == [True, None, None]
    expect(page.locator("#progress")).to_have_text("1 of 3 finished")  # though a mark was edited
    assert after("2", opens="b.wav") == [True, None, None]
    expect(page.locator("#hint")).to_contain_text("You have not heard this one yet")
    expect(page.locator("#hint")).to_be_in_viewport(ratio=1)
    assert after("o", "2", opens="c.wav") == [True, False, None]
    assert after("Control+z", opens="b.wav") == [True, None, None]
    assert after("Control+z", opens="a.wav") == [None, None, None]
    assert after("Control+z", opens="a.wav") == [None, None, None]
    expect(page.locator("#hint")).to_have_text("There is nothing to undo.")
    assert after("Control+y", opens="a.wav") == [True, None, None]


def test_each_spot_of_a_walk_gets_its_own_verdict(review, tmp_path):
    parts = chest(), np.zeros(3 * 11025), chest(lungs="healthy")
    soundfile.write(sound := tmp_path / "walk.wav", np.concatenate(parts), 11025)
    shutil.copy(sound, tmp_path / "z.wav")
    detected, (page, _) = analyze(sound), review(tmp_path)

    def by_ear():
        saved(page)
        return [[o.words for o in said] for said in on_each_spot(opinions_of(sound, []), detected)]

    page.get_by_role("button", name="spot 2").click()
    press(page, "o", "2")
    second = detected.spots[1]
    assert page.evaluate("played")[0][0] == pytest.approx(second.end - second.start, abs=0.01)
    assert (by_ear(), verdict_by("AB", sound)) == ([[], ["clear"]], None)
    expect(page.locator("#headline")).to_contain_text("spot 1")
    expect(page.locator("#progress")).to_have_text("0 of 2 finished")
    press(page, "o", "1")
    expect(page.locator("#title")).to_contain_text("z.wav")
    assert by_ear() == [["crackles"], ["clear"]]
    for spot, left in (("spot 1", [[], ["clear"]]), ("spot 2", [[], []])):
        with page.expect_navigation():
            press(page, "Control+z")
        expect(page.locator("#headline")).to_contain_text(spot)
        assert by_ear() == left


def test_a_swipe_pans_and_a_late_verdict_replaces_no_newer_one(review, wav):
    page, _ = review(wav)
    press(page, "+")
    touch = page.context.new_cdp_session(page)
    x, y = place(page, 4, "wheezes")
    for kind, moved in (("Start", 0), ("Move", 60), ("Move", 200), ("End", None)):
        points = [] if moved is None else [{"x": x - moved, "y": y}]
        touch.send("Input.dispatchTouchEvent", {"type": f"touch{kind}", "touchPoints": points})
    until(lambda: page.evaluate("editor.timeline.start") > 0.5)
    assert page.evaluate("editor.model.counting") is False

    page.route("**/edit", lambda route: route.abort())
    press(page, "2", "ArrowRight", "r")
    expect(page.locator("#saving")).to_contain_text("kept in this browser")
    give_verdict(wav, analyze(wav), "AB", True)  # as from another browser
    page.reload()
    page.unroute("**/edit")
    assert (on_disk(page, wav).corrected["rejected"], verdict_by("AB", wav)) == (1, True)


def test_a_browser_with_its_storage_switched_off_can_review(review, wav):
    page, _ = review(wav)
    page.add_init_script(
        """for (const name of ["localStorage", "sessionStorage"])
        Object.defineProperty(window, name, { get() { throw new Error("Access is denied"); } });"""
    )
    page.reload()
    saved(page)
    press(page, "2")
    until(lambda: verdict_by("AB", wav) is False)
    page.route("**/edit", lambda route: route.abort())
    press(page, "1")
    expect(page.locator("#saving")).to_contain_text("Not saved, and this browser can't keep it")


def test_an_unsent_verdict_on_a_finished_recording_is_delivered(review, wav, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    (folder := tmp_path / "ward").mkdir()
    for name in "ab":
        shutil.copy(wav, folder / f"{name}.wav")
    page, server = review(folder, port=port)
    for key, then in (("1", "b.wav"), ("PageUp", "a.wav")):
        press(page, key)
        expect(page.locator("#title")).to_contain_text(then)
        saved(page)
    stop(server)
    press(page, "2")
    expect(page.locator("#saving")).to_contain_text("Not saved yet")
    page.close()
    review(folder, port=port)
    until(lambda: verdict_by("AB", folder / "a.wav") is False)


def test_a_verdict_outlives_a_stopped_server_and_an_older_tab(review, wav, browser):
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    page, server = review(wav, port=port)
    stop(server)
    press(page, "2")
    expect(page.locator("#saving")).to_contain_text("Not saved yet")
    page.close()
    older, _ = review(wav, port=port)
    until(lambda: verdict_by("AB", wav) is False)
    (newer := browser.new_page()).goto(older.url)
    saved(newer)
    press(older, "1")
    expect(older.locator("#saving")).to_contain_text("was not saved")
    assert verdict_by("AB", wav) is False


@pytest.mark.parametrize(("seconds", "enough"), [(2, False), (3, True)])
def test_the_page_wants_as_much_breathing_as_the_report(review, wav, seconds, enough):
    page, _ = review(wav)
    reading = page.evaluate(
        """(length) => {
            const breath = (n) => ({ start: n * length, end: (n + 1) * length, counts: true, count: 4 });
            editor.model.breaths = [breath(0), breath(1)];
            return editor.model.reading();
        }""",
        seconds / 2,
    )
    breaths = [Breath(n * seconds / 2, (n + 1) * seconds / 2, None, 4, True) for n in range(2)]
    assert Summary(breaths).enough == enough
    assert ("too few" not in reading) == enough
