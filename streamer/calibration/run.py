"""`calibrate`, from the folder to the saved file."""

import textwrap
from collections.abc import Callable
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import NamedTuple

import numpy as np

from devices.errors import InputError
from devices.plain.layout import AS_IT_SAYS, Layout
from dsp.events import DETECTOR_VERSION
from streamer.analysis import analyze_file
from streamer.calibration import answer
from streamer.calibration.examples import KINDS, Example, Heard, find_examples, sound_key
from streamer.calibration.faults import faults_in, is_shower
from streamer.calibration.fit import Chest, level_of, shift_for, shifts_without_each
from streamer.cohort import workers
from streamer.live.warmup import warm_up
from streamer.store.calibration import Calibration, check_replaceable, save_calibration
from streamer.store.method import Method
from streamer.store.named_weights import NamedWeights
from streamer.store.recording import AUDIO_NAME, open_sound
from streamer.store.result import summarise
from streamer.store.weights import SUFFIX
from streamer.words.summary import Wording
from streamer.words.tables import show
from streamer.words.text import printable, quoted

LEAST_CLEAR = 8  # recordings
_LEAST_AUC = 0.55  # of the crackling ones against the clear
_AS_SHIPPED = Method()

Say = Callable[[str], None]


class _Task(NamedTuple):
    example: Example
    method: Method
    shift: float
    seek_copies: bool


def calibrate(
    folder: Path,
    out: Path | None,
    channel: int | None,
    jobs: int | None,
    say: Say,
    layout: Layout = AS_IT_SAYS,
    method: Method = _AS_SHIPPED,
) -> None:
    """`method` has the weights to calibrate. Raises InputError where no calibration should be made."""
    if out:
        check_replaceable(out)
    examples = find_examples(folder, channel, say, layout)
    _check_enough(examples, f"{folder} holds")
    warm_up(method)
    tasks = [_Task(own, method, 0, True) for own in examples]
    heard = _without_copies(_hear_all(tasks, jobs, say), say)
    clear = [own for own in heard if not own.example.crackles]
    faults = faults_in(clear)
    for fault in faults:
        _print(fault.words)
    heard = _with_verdicts(heard, say)
    _tell_of_the_weights(heard, method)
    _check_enough([own.example for own in heard], "There is a verdict on")
    ways = {"as shipped": _readings(heard)}
    if any(fault.grave for fault in faults):
        _show(ways)
        raise InputError(
            "No calibration was made, since it would hide that fault. Record them again."
        )

    # A shower in a clear chest is a fault or a wrong label, so it must not set the limit.
    sound = [own for own in heard if own.example.crackles or not is_shower(own)]
    _check_enough([own.example for own in sound], "Without the showers, there are")
    chests = [
        Chest(own.example.person, own.example.crackles, level_of(own.result)) for own in sound
    ]
    shift, shifts = shift_for(chests), shifts_without_each(chests)
    again = [
        _Task(own.example, method, shifts.get(own.example.person, shift), False) for own in heard
    ]
    ways["calibrated"] = _readings(_hear_all(again, jobs, say))
    _show(ways)
    if not _crackling_reads_higher(chests):
        raise InputError(
            "Your crackling chests read no higher than your clear ones, so no calibration can part them, "
            "and none was made. Check the labels, and the stethoscope with `cracklescope doctor`."
        )
    _finish(chests, shift, out, method.weights)


def _hear_all(tasks: list[_Task], jobs: int | None, say: Say) -> list[Heard]:
    answers = {}
    with workers.progress("Listening", len(tasks)) as advance:
        for n, heard in workers.each(_hear, tasks, jobs):
            answers[n] = heard
            advance()
    for problem in (own for _, own in sorted(answers.items()) if isinstance(own, str)):
        say(f"{problem} It is left out.")
    return [own for _, own in sorted(answers.items()) if not isinstance(own, str)]


def _hear(task: _Task) -> Heard | str:
    example, method, shift, seek_copies = task
    try:
        file = open_sound(example.path, example.channel, example.layout)
        if file.simulated:
            return (
                f"{example.path} is of a simulated patient, and says nothing of your stethoscope."
            )
        trial = Calibration("trial", shift, DETECTOR_VERSION, method.weights)
        result = analyze_file(file, replace(method, given_calibration=trial))
        key = sound_key(example) if seek_copies else ""
        return Heard(example, result, summarise(result), key)
    except InputError as error:
        return str(error)


def _without_copies(heard: list[Heard], say: Say) -> list[Heard]:
    firsts: dict[str, Heard] = {}
    for own in heard:
        first = firsts.setdefault(own.sound if own.result.breaths else str(own.example.path), own)
        if first.example.crackles != own.example.crackles:
            raise InputError(
                f"{first.example.path} and {own.example.path} are the same recording, so it is both "
                "clear and crackling. Remove the one that is wrong."
            )
        if first is not own:
            say(f"{own.example.path} is left out: it is a copy of {first.example.path}.")
    return list(firsts.values())


def _with_verdicts(heard: list[Heard], say: Say) -> list[Heard]:
    kept = []
    for own in heard:
        for warning in own.result.warnings:
            say(f"{own.example.path}: {warning}")
        if own.summary.verdict:
            kept.append(own)
        else:
            say(f"{own.example.path} is left out: {Wording(own.summary).no_reading}.")
    return kept


def _tell_of_the_weights(heard: list[Heard], method: Method) -> None:
    if not (file := method.weights_file):
        return
    _print(f'Counted with the weights {method.weights}. Here "as shipped" means with these alone.')
    sounds = (own.example.path for own in heard)
    seen = sum(
        file.trained_on_recording(path / AUDIO_NAME if path.is_dir() else path) for path in sounds
    )
    if seen:
        _print(
            f"The weights were fitted on {seen} of these recordings, so new patients will read worse "
            "than the figures below. Calibrate on other people."
        )


def _check_enough(examples: list[Example], opening: str) -> None:
    clear = [own for own in examples if not own.crackles]
    if len(clear) < LEAST_CLEAR:
        raise InputError(
            f"{opening} {len(clear)} different clear recording(s), and it takes {LEAST_CLEAR} or more. "
            "Put them in a folder called clear, with a subfolder for each person who has several."
        )
    if len({own.person for own in clear}) < 2:
        raise InputError(
            "The clear recordings are all in one subfolder or exam, and so of one person. Record "
            f"several people: {LEAST_CLEAR} or more is best."
        )


def _crackling_reads_higher(chests: list[Chest]) -> bool:
    clear, crackling = (
        [own.level for own in chests if own.crackles == kind] for kind in (False, True)
    )
    return not crackling or float(np.mean(np.subtract.outer(crackling, clear) > 0)) > _LEAST_AUC


def _readings(heard: list[Heard]) -> list[answer.Reading]:
    return [answer.Reading(own.example.person, own.example.crackles, own.summary) for own in heard]


def _show(ways: answer.Ways) -> None:
    show(answer.verdict_table(ways))
    print(answer.strip_plot(ways))
    _print(answer.in_words(ways))


def _finish(
    chests: list[Chest], shift: float, out: Path | None, weights: NamedWeights | None
) -> None:
    people = len({own.person for own in chests if not own.crackles})
    if people < LEAST_CLEAR:
        _print(
            f"The clear chests are of only {people} people. With so few, a calibration can do more "
            f"harm than good. Record {LEAST_CLEAR} or more before you rely on it."
        )
    way = "more" if shift > 0 else "less"
    _print(f'The calibration makes the monitor {way} ready to count crackles and to say "likely".')
    if not out:
        _print("To keep it, run this again with --out FILE.")
        return
    counts = {
        kind: sum(own.crackles == crackles for own in chests) for kind, crackles in KINDS.items()
    }
    about = {"made": date.today().isoformat(), "recordings": counts, "clear_people": people}
    save_calibration(out, shift, about, weights)
    options = f"--calibration {quoted(out)}"
    if weights:
        options = f"--weights {quoted(weights.name + SUFFIX)} {options}"
    print(printable(f"Saved. Use it as in: cracklescope listen {options}"))


def _print(words: str) -> None:
    print(textwrap.fill(printable(words), 79), flush=True)
