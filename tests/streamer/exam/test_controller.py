"""The state machine, on hand-built events. A spot is known by its count of crackles a breath."""

import pytest

from devices.errors import InputError
from dsp.events import Breath, Quality, Spot
from streamer.dashboard import canvas
from streamer.exam import assignment
from streamer.exam.conclusion import report_command, table_of_sites
from streamer.exam.controller import ExamController, Place
from streamer.exam.screen import screen
from streamer.exam.site_editor import SiteEditor
from streamer.store.documents import new_folder
from streamer.store.exam import Exam, ExamSite, open_exam
from streamer.store.method import Method
from streamer.store.recorder import Recorder
from streamer.store.result import Result
from streamer.words.tables import as_text
from streamer.words.text import quoted

SITES = ["left-base", "right-base", "left-upper"]
BREATH_SECONDS = 3


class Hand:
    """Does for an exam what the monitor and the recorder would."""

    def __init__(self, exam, guided=True):
        self.controller, self.beeps, self.was_cut, self.clock = (
            ExamController(exam, guided),
            0,
            False,
            0,
        )
        self.controller.beep = lambda: setattr(self, "beeps", self.beeps + 1)
        self.controller.begin_new_spot = lambda: setattr(self, "was_cut", True)
        self.events = None

    def land(self, doubtful=False):
        if self.controller.awaits_a_spot:
            self.folder, self.events, self.seconds = self.controller.exam.new_recording(), [], 0
            source = {"name": "hand", "sample_rate": 4000, "starts_at": self.clock}
            self.recorder = Recorder(self.folder, Result(source, "bedside"), print, sound=False)
            self.controller.begin(self.folder.name, doubtful)

    def breathe(self, *counts):
        for count in counts:
            if self.events is not None:
                start, self.seconds = self.seconds, self.seconds + BREATH_SECONDS
                self._hear(Breath(start, self.seconds, None, count, True))
                self.controller.update_time(self.seconds)
            self._obey()

    def cough(self):
        self._hear(Quality(self.seconds - 1, self.seconds, "noise", "cough"))
        self._obey()

    def lift(self):
        self.close()
        self.controller.hear(Quality(0, None, "no_breathing", "off_chest"))

    def spot(self, count, breaths=3, doubtful=False):
        self.land(doubtful)
        self.breathe(*[count] * breaths)
        self.lift()

    def press(self, action, *arguments):
        action(self.controller, *arguments)
        self._obey()

    def saved(self, after_cough=False):
        """Each site's count as the exam is opened anew, or its status if it has no reading."""
        controller = ExamController(open_exam(self.controller.exam.folder))
        site_results = [
            (site, controller.result_at(site.name, after_cough)) for site in controller.exam.sites
        ]
        if after_cough:
            return [heard and heard.summary.median for _, heard in site_results]
        return [
            heard.summary.median if site.status == "done" else site.status
            for site, heard in site_results
        ]

    def shows(self, editor=None):
        lines = screen(self.controller, None, 80, 24, editor)
        assert [canvas.length(line) for line in lines] == [80] * 24
        return "\n".join("".join(part.text for part in line) for line in lines)

    def _hear(self, event):
        if self.events is not None:
            self.events.append(event)
        self.controller.hear(event)

    def _obey(self):
        if self.was_cut:
            self.was_cut = False
            self.close()
            self.land()

    def close(self):
        if self.events is not None:
            self.recorder.take([], [*self.events, Spot(0, self.seconds)])
            self.recorder.close(self.seconds)
            self.events, self.clock = None, self.clock + self.seconds
            self.controller.end()


def hand_in(folder, guided=True):
    source = {"kind": "microphone" if guided else "walk"}
    about = {"name": "Patient 17", "note": "before", "sites": [ExamSite(site) for site in SITES]}
    exam = Exam(new_folder(folder), Method(), source=source, **about)
    exam.save()
    return Hand(exam, guided)


@pytest.fixture
def hand(tmp_path):
    return hand_in(tmp_path)


def test_sure_moves_fill_the_sites_in_order_with_one_beep_each(hand):
    for count, site in enumerate(SITES, 1):
        assert f"Next: {site.replace('-', ' ')}" in hand.shows()
        hand.spot(count)
    assert (hand.saved(), hand.beeps) == ([1, 2, 3], 3)
    assert "Patient 17  before" in hand.shows()
    assert "n for the next patient" in hand.shows()


def test_a_spot_that_was_too_short_keeps_its_site(hand):
    hand.spot(9, breaths=1)
    assert "too short" in hand.shows()
    hand.spot(1)
    assert hand.saved() == ["doubtful", "pending", "pending"]  # in case the prompt was not seen
    hand.spot(2)
    hand.spot(3)
    assert hand.saved() == [1, 2, 3]


def test_a_site_is_on_disk_from_the_beep_on(hand):
    hand.land()
    hand.breathe(1, 1)
    assert open_exam(hand.controller.exam.folder).take("left-base")[0].recording == "spot_1"


def test_what_follows_the_time_limit_is_not_the_next_sites(hand):
    hand.spot(1, breaths=20)
    assert [stretch.recording for stretch in hand.controller.exam.stretches] == ["spot_1"]
    assert hand.controller.result_at("left-base").result.duration == 27
    assert (hand.controller.waits_for, hand.controller.next_place) == ("spot", Place("right-base"))


@pytest.mark.parametrize("breaths", [0, 3])
def test_a_false_move_that_seemed_sure_is_taken_back_by_a_key(hand, breaths):
    hand.spot(1)
    hand.land()
    hand.breathe(*[3] * breaths)
    for _ in range(2):
        hand.press(ExamController.stayed)
    assert hand.controller.wanted == Place("left-base")
    hand.breathe(*[3] * (3 - breaths))
    hand.lift()
    hand.spot(7)
    hand.spot(9)
    assert hand.saved() == [2, 7, 9]


def test_that_key_leaves_the_first_site_and_a_cough_test_alone(hand):
    hand.land()
    hand.press(ExamController.stayed)
    hand.breathe(1, 1, 1)
    hand.cough()
    hand.press(ExamController.stayed)
    hand.breathe(5, 5, 5)
    hand.lift()
    assert (hand.saved()[0], hand.saved(after_cough=True)[0]) == (1, 5)


def test_a_skipped_site_is_not_called_done(hand):
    hand.spot(1)
    hand.spot(2)
    hand.press(ExamController.skip)
    assert "Every site is done or skipped." in hand.shows()
    assert "start now" not in hand.shows()


def test_the_command_for_a_report_takes_in_the_patients_other_exams(hand, tmp_path):
    exam = hand.controller.exam
    assert report_command(exam).endswith(f"{quoted(tmp_path)} --name {quoted('Patient 17')}")
    exam.name = ""
    assert report_command(exam) == f"cracklescope report {quoted(exam.folder)}"


def test_the_table_of_sites_has_one_line_for_each_at_80_columns(hand, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    hand.spot(12)
    hand.press(ExamController.give_opinion, False)
    hand.press(ExamController.skip)
    lines = [
        " ".join(line.split()) for line in as_text(table_of_sites(hand.controller)).splitlines()
    ]
    assert lines[3:] == [
        "left base 12 9 s you heard it clear",
        "right base skipped",
        "left upper not done yet",
    ]


@pytest.mark.parametrize(
    ("answer", "saved"),
    [
        (ExamController.go_on, [1, 3, 7]),
        (ExamController.stayed, [2, 7, "pending"]),
        (id, [1, *["doubtful"] * 2]),
    ],
)
def test_a_doubtful_move_is_asked_about(hand, answer, saved):
    hand.spot(1)
    hand.land(doubtful=True)
    assert "Have you moved?" in hand.shows()
    hand.press(answer)
    hand.breathe(3, 3, 3)
    hand.lift()
    hand.spot(7, breaths=4)
    assert hand.saved() == saved


def test_two_knocks_in_a_row_are_no_sure_move(hand):
    hand.spot(1)
    hand.spot(1, breaths=0, doubtful=True)
    hand.spot(1, doubtful=True)
    assert hand.saved() == [1, "doubtful", "pending"]


def test_a_pedal_goes_on_once_and_makes_no_spot_after_the_last_site(hand):
    hand.land()
    for count in (1, 2, 3):
        hand.breathe(count, count)
        hand.press(ExamController.go_on)
        hand.press(ExamController.go_on)
    hand.breathe(3, 3, 3)
    hand.lift()
    assert hand.saved() == [1, 2, 3]


def test_after_a_false_move_no_later_site_has_a_reading_until_two_spots_are_joined(hand):
    for count in (1, 1, 2, 3):
        hand.spot(count)
    assert hand.saved() == [1, "doubtful", "doubtful"]
    resumed = Hand(open_exam(hand.controller.exam.folder))
    assert "1 spot came after the last site" in resumed.shows()
    editor = SiteEditor(resumed.controller)
    assert "no site" in resumed.shows(editor)
    editor.join()
    assert resumed.saved() == ["doubtful"] * 3
    editor.accept()
    assert resumed.saved() == [1, 2, 3]
    assert resumed.controller.result_at("left-base").summary.whole_breaths == 6


def test_after_a_missed_move_no_site_has_a_reading_until_the_long_spot_is_split(hand):
    hand.land()
    hand.breathe(1, 1, 1)
    hand.press(ExamController.give_opinion, True)
    hand.breathe(2, 2, 2)
    hand.lift()
    hand.spot(3)
    assert hand.saved() == ["doubtful", "doubtful", "pending"]
    assert "left base is much longer than the others" in hand.shows()
    editor = SiteEditor(hand.controller)
    editor.drop()
    editor.undo()
    editor.choose_breath(3)
    editor.split()
    editor.accept()
    assert hand.saved() == [1, 2, 3]
    assert [hand.controller.result_at(site).opinion for site in SITES] == [True, None, None]


def test_a_long_spot_stays_in_doubt_though_every_site_was_then_heard(hand):
    for count, breaths in ((1, 6), (2, 3), (3, 3)):
        hand.spot(count, breaths)
    assert hand.saved() == ["doubtful", 2, 3]
    assert "Press enter to see the walk" in hand.shows()
    SiteEditor(hand.controller).accept()
    assert hand.saved() == [1, 2, 3]


def test_a_site_is_redone_only_once_the_chest_piece_has_moved(hand):
    hand.spot(9)
    hand.land()
    hand.breathe(*[2] * 9)
    hand.press(ExamController.choose, -hand.controller.chosen)
    hand.press(ExamController.redo)
    hand.breathe(2, 2, 2)
    hand.lift()
    hand.spot(1, breaths=9)
    hand.spot(3)
    assert hand.saved() == [1, 2, 3]


def test_a_site_that_is_skipped_while_it_is_heard_gives_its_sound_to_no_other(hand):
    hand.land()
    hand.breathe(9, 9)
    hand.press(ExamController.skip)
    hand.cough()
    hand.breathe(9, 9)
    hand.lift()
    hand.spot(2)
    hand.spot(3)
    assert hand.saved() == ["skipped", 2, 3]


@pytest.mark.parametrize("breaths", [3, 12], ids=["after enough", "after the time limit"])
def test_a_cough_with_the_chest_piece_down_begins_the_sites_test(hand, breaths):
    hand.land()
    hand.breathe(*[5] * breaths)
    hand.cough()
    assert hand.controller.wanted == Place("left-base", after_cough=True)
    hand.breathe(0, 0)
    hand.cough()
    hand.breathe(0)
    hand.lift()
    hand.spot(2, breaths)
    hand.spot(3, breaths)
    assert (hand.saved(), hand.saved(after_cough=True)) == ([5, 2, 3], [0, None, None])
    assert hand.beeps == 4


@pytest.mark.parametrize("breaths", [3, 12], ids=["after enough", "after the time limit"])
def test_a_lift_ends_an_awaited_cough_test_though_c_was_pressed_for_it(hand, breaths):
    hand.land()
    hand.breathe(*[5] * breaths)
    hand.controller.hear(Quality(8, 9, "noise", "cough"))
    hand.close()
    assert hand.controller.waits_for == "cough test"
    assert hand.controller.requested == Place("left-base", after_cough=True)
    hand.controller.cough()
    hand.lift()
    assert (hand.controller.waits_for, hand.controller.next_place) == ("spot", Place("right-base"))


def test_a_cough_before_enough_begins_no_test(hand):
    hand.land()
    hand.breathe(5)
    hand.cough()
    hand.breathe(5, 5)
    hand.lift()
    assert hand.controller.result_at("left-base").summary.whole_breaths == 3
    assert hand.saved(after_cough=True) == [None] * 3


def test_a_cough_just_before_the_move_takes_nothing_from_the_next_site(hand):
    hand.land()
    hand.breathe(5, 5)
    hand.cough()
    hand.lift()
    hand.land(doubtful=True)
    assert (hand.controller.wanted, hand.controller.is_asking) == (Place("right-base"), True)
    assert hand.saved(after_cough=True) == [None] * 3


@pytest.mark.parametrize("bout", ["unnoticed", "a move", "a doubtful move", "lifted"])
def test_c_goes_to_the_site_where_the_chest_piece_was(hand, bout):
    hand.land()
    hand.breathe(5, 5, 5)
    if bout != "unnoticed":
        hand.lift()
    if "move" in bout:
        hand.land(doubtful="doubtful" in bout)
    hand.press(ExamController.cough)
    if bout == "lifted":
        hand.land()
    hand.breathe(0, 0, 0)
    hand.press(ExamController.give_opinion, False)
    hand.lift()
    hand.spot(2)
    assert (hand.saved(), hand.saved(after_cough=True)) == ([5, 2, "pending"], [0, None, None])
    assert [
        hand.controller.result_at("left-base", after_cough).opinion for after_cough in (False, True)
    ] == [
        None,
        False,
    ]


def test_a_verdict_that_is_given_twice_is_taken_back(hand):
    hand.land()
    hand.breathe(1, 1)
    hand.press(ExamController.give_opinion, True)
    hand.breathe(1)
    hand.lift()
    assert "you: crackles" in hand.shows()
    hand.press(ExamController.give_opinion, True)
    assert (
        ExamController(open_exam(hand.controller.exam.folder)).result_at("left-base").opinion
        is None
    )


def test_after_a_failure_no_spot_gets_a_site(hand):
    hand.spot(1)
    hand.land()
    hand.controller.fail(InputError("The disk is full."))
    hand.breathe(2, 2, 2)
    hand.lift()
    hand.spot(3)
    assert hand.saved() == [1, "pending", "pending"]
    assert "The disk is full." in hand.shows()


@pytest.fixture
def recorded(tmp_path):
    """A walk of four spots. The second has a cough in it."""
    hand = hand_in(tmp_path, guided=False)
    hand.spot(1)
    hand.land()
    hand.breathe(2, 2, 2)
    hand.cough()
    hand.breathe(0, 0, 0)
    hand.lift()
    hand.spot(3)
    hand.spot(4)
    return hand


@pytest.mark.parametrize(
    ("spots", "before", "after"),
    [
        ("1,2,4", [1, 2, 4], [None, 0, None]),
        ("1/4, x, 3", [1, "skipped", 3], [4, None, None]),
        ("x,1,3+4", ["skipped", 1, 3.5], [None] * 3),
        ("0-9,9-18,18-27", [1, 2, 0], [None] * 3),
    ],
)
def test_spots_go_to_the_sites_as_the_user_says(recorded, spots, before, after):
    assignment.assign(recorded.controller, spots)
    assert (recorded.saved(), recorded.saved(after_cough=True)) == (before, after)


@pytest.mark.parametrize("spots", ["1,1,2", "1,3+2,4", "1,2,5", "1,2,soon", "1,2,9-3", "1,2", ""])
def test_wrong_spots_are_refused_with_a_list_of_those_that_there_are(recorded, spots):
    with pytest.raises(assignment.Unassigned, match=r"^--spots") as refusal:
        assignment.assign(recorded.controller, spots)
    names = [line.split(":")[0] for line in refusal.value.spots]
    assert names == ["spot 1", "spot 2", "spot 2, after cough", "spot 3", "spot 4"]


def test_a_recorded_walk_with_too_few_spots_is_all_in_doubt_until_it_is_settled(tmp_path):
    hand = hand_in(tmp_path, guided=False)
    hand.spot(1)
    hand.spot(3)
    assignment.doubt_a_mismatch(hand.controller)
    assert hand.saved() == ["doubtful", "doubtful", "pending"]
    editor = SiteEditor(hand.controller)
    editor.choose_row(1)
    editor.split()
    editor.accept()
    assert hand.saved() == [1, "skipped", 3]
