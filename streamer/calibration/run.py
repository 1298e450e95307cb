"""`calibrate`, from the folder to the saved file."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from pathlib import Path

import numpy as np

from devices.errors import InputError
from devices.plain.layout import AS_IT_SAYS, Layout
from dsp.events import DETECTOR_VERSION
from streamer.calibration.answer import paragraph, show_trials
from streamer.calibration.examples import KINDS, Example, Heard, find_examples, hear_all
from streamer.calibration.fit import Chest, margin_of, shift_for
from streamer.live.warmup import warm_up
from streamer.store.method import Method
from streamer.store.method.calibration import Calibration, check_replaceable, save_calibration
from streamer.store.method.weights import SUFFIX, NamedWeights
from streamer.words.summary import Wording
from streamer.words.text import printable, quoted, say, some

MIN_CLEAR = 8  # recordings
_MIN_AUC = 0.55  # of the crackling ones against the clear
_AS_SHIPPED = Method()

# What a shift must not hide: faults in how the clear chests were recorded.
_TOO_MANY = 0.4  # of the clear recordings
_RESTLESS = 5  # clicks a second
_RUBBED = 2  # crackles a breath, since clicks that don't count do no harm
_CLIPPED_SHARE = 0.1
_SHOWER = 10  # crackles a breath


def calibrate(
    folder: Path,
    out: Path | None,
    channel: int | None,
    jobs: int | None,
    layout: Layout = AS_IT_SAYS,
    method: Method = _AS_SHIPPED,
) -> None:
    """`method` has the weights to calibrate. Raises InputError where no calibration should be made."""
    if out:
        check_replaceable(out)
    examples = find_examples(folder, channel, layout)
    _check_enough(examples, f"{folder} holds")
    warm_up(method)
    recordings = hear_all([(example, _shifted(method, 0)) for example in examples], jobs)
    too_faulty = _tell_faults([heard for heard in recordings if not heard.example.crackles])
    for heard in recordings:
        for warning in heard.result.warnings:
            say(f"{heard.example.path}: {warning}")
        if not heard.summary.verdict:
            say(f"{heard.example.path} is left out: {Wording(heard.summary).no_reading}.")
    recordings = [heard for heard in recordings if heard.summary.verdict]
    examples = [heard.example for heard in recordings]
    _tell_of_the_weights(examples, method)
    _check_enough(examples, "There is a verdict on")
    if too_faulty:
        show_trials({"as shipped": recordings})
        raise InputError(
            "No calibration was made, since it would hide that fault. Record them again."
        )

    # A shower in a clear chest is a fault or a wrong label, so it must not set the threshold.
    chests = [
        Chest(heard.example.person, heard.example.crackles, margin_of(heard.result))
        for heard in recordings
        if heard.example.crackles or not _is_shower(heard)
    ]
    _check_enough(chests, "Without the showers, there are")
    held_out = []  # each recording, with a calibration that was made without its person
    for example in examples:
        others = [chest for chest in chests if chest.person != example.person]
        held_out.append((example, _shifted(method, shift_for(others))))
    show_trials({"as shipped": recordings, "calibrated": hear_all(held_out, jobs)})
    if not _crackling_reads_higher(chests):
        raise InputError(
            "Your crackling chests read no higher than your clear ones, so no calibration can part them, "
            "and none was made. Check the labels, and the stethoscope with `cracklescope doctor`."
        )
    _finish(chests, out, method.weights)


def _shifted(method: Method, shift: float) -> Method:
    trial = Calibration("trial", shift, DETECTOR_VERSION, method.weights)
    return replace(method, given_calibration=trial)


def _is_shower(heard: Heard) -> bool:
    return (heard.summary.median or 0) >= _SHOWER


def _clips(heard: Heard) -> bool:
    return heard.summary.untrusted.get("clipping", 0) > _CLIPPED_SHARE * heard.result.duration


def _rubs(heard: Heard) -> bool:
    clicks = (len(heard.result.clicks) + len(heard.result.crackles)) / heard.result.duration
    return clicks >= _RESTLESS and (heard.summary.median or 0) >= _RUBBED


# The test of each fault, what the recordings then do, and the cure.
_FAULTS = (
    (_clips, "clip", "Turn down the volume or the gain."),
    (
        _is_shower,
        "show showers of crackles",
        "Listen to them: either those chests are not clear, or the chest piece rubs.",
    ),
    (
        _rubs,
        "click all the time, as when the chest piece rubs",
        "Put it on bare skin, press firmly, hold it and the cable still, and wet any hair. "
        "`cracklescope doctor` shows the clicks as you make them.",
    ),
)


def _tell_faults(clear: list[Heard]) -> bool:
    """Returns whether one fault is so common that no calibration should be made."""
    most = 0
    for has_it, what, cure in _FAULTS:
        if names := [heard.result.source["name"] for heard in clear if has_it(heard)]:
            paragraph(
                f"{len(names)} of the {len(clear)} clear recordings {what} ({some(names)}). {cure}"
            )
            most = max(most, len(names))
    return most >= _TOO_MANY * len(clear)


def _tell_of_the_weights(examples: list[Example], method: Method) -> None:
    if not (file := method.weights_file):
        return
    paragraph(
        f'Counted with the weights {method.weights}. Here "as shipped" means with these alone.'
    )
    if seen := sum(file.trained_on_recording(example.path) for example in examples):
        paragraph(
            f"The weights were fitted on {seen} of these recordings, so new patients will read worse "
            "than the figures below. Calibrate on other people."
        )


def _check_enough(recordings: Sequence[Example | Chest], opening: str) -> None:
    clear = [recording for recording in recordings if not recording.crackles]
    if len(clear) < MIN_CLEAR:
        raise InputError(
            f"{opening} {len(clear)} different clear recording(s), and it takes {MIN_CLEAR} or more. "
            "Put them in a folder called clear, with a subfolder for each person who has several."
        )
    if len({recording.person for recording in clear}) < 2:
        raise InputError(
            "The clear recordings are all in one subfolder or exam, and so of one person. Record "
            f"several people: {MIN_CLEAR} or more is best."
        )


def _crackling_reads_higher(chests: list[Chest]) -> bool:
    clear = [chest.margin for chest in chests if not chest.crackles]
    crackling = [chest.margin for chest in chests if chest.crackles]
    return not crackling or float(np.mean(np.subtract.outer(crackling, clear) > 0)) > _MIN_AUC


def _finish(chests: list[Chest], out: Path | None, weights: NamedWeights | None) -> None:
    shift = shift_for(chests)
    people = len({chest.person for chest in chests if not chest.crackles})
    if people < MIN_CLEAR:
        paragraph(
            f"The clear chests are of only {people} people. With so few, a calibration can do more "
            f"harm than good. Record {MIN_CLEAR} or more before you rely on it."
        )
    way = "more" if shift > 0 else "less"
    paragraph(
        f'The calibration makes the monitor {way} ready to count crackles and to say "likely".'
    )
    if not out:
        paragraph("To keep it, run this again with --out FILE.")
        return
    counts = {
        kind: sum(chest.crackles == crackles for chest in chests)
        for kind, crackles in KINDS.items()
    }
    about = {"made": date.today().isoformat(), "recordings": counts, "clear_people": people}
    save_calibration(out, shift, about, weights)
    options = f"--calibration {quoted(out)}"
    if weights:
        options = f"--weights {quoted(weights.name + SUFFIX)} {options}"
    print(printable(f"Saved. Use it as in: cracklescope listen {options}"))
