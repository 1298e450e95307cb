"""`calibrate`, from the folder to the saved file."""

import textwrap
from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import date
from pathlib import Path

import numpy as np

from devices.errors import InputError
from devices.plain.layout import AS_IT_SAYS, Layout
from dsp.events import DETECTOR_VERSION
from streamer.analysis.files import analyze_file
from streamer.calibration import answer
from streamer.calibration.examples import KINDS, Example, Heard, find_examples
from streamer.calibration.faults import faults_in, is_shower, too_faulty
from streamer.calibration.fit import Chest, level_of, shift_for, shifts_without_each
from streamer.cohort import workers
from streamer.live.warmup import warm_up
from streamer.store.method import Method
from streamer.store.method.calibration import Calibration, check_replaceable, save_calibration
from streamer.store.method.weights import SUFFIX, NamedWeights
from streamer.store.recording import open_sound
from streamer.store.result import summarise
from streamer.store.same_sound import sound_key
from streamer.words.summary import Wording
from streamer.words.tables import show
from streamer.words.text import printable, quoted

LEAST_CLEAR = 8  # recordings
_LEAST_AUC = 0.55  # of the crackling ones against the clear
_AS_SHIPPED = Method()

Say = Callable[[str], None]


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
    recordings = _hear_all([(example, _shifted(method, 0)) for example in examples], jobs, say)
    recordings = _without_copies(recordings, say)
    clear = [heard for heard in recordings if not heard.example.crackles]
    for fault in faults_in(clear):
        _print(fault)
    recordings = _with_verdicts(recordings, say)
    examples = [heard.example for heard in recordings]
    _tell_of_the_weights(examples, method)
    _check_enough(examples, "There is a verdict on")
    if too_faulty(clear):
        _show({"as shipped": recordings})
        raise InputError(
            "No calibration was made, since it would hide that fault. Record them again."
        )

    # A shower in a clear chest is a fault or a wrong label, so it must not set the threshold.
    chests = [
        Chest(heard.example.person, heard.example.crackles, level_of(heard.result))
        for heard in recordings
        if heard.example.crackles or not is_shower(heard)
    ]
    _check_enough(chests, "Without the showers, there are")
    shift, shifts = shift_for(chests), shifts_without_each(chests)
    again = [(example, _shifted(method, shifts.get(example.person, shift))) for example in examples]
    _show({"as shipped": recordings, "calibrated": _hear_all(again, jobs, say)})
    if not _crackling_reads_higher(chests):
        raise InputError(
            "Your crackling chests read no higher than your clear ones, so no calibration can part them, "
            "and none was made. Check the labels, and the stethoscope with `cracklescope doctor`."
        )
    _finish(chests, shift, out, method.weights)


def _shifted(method: Method, shift: float) -> Method:
    trial = Calibration("trial", shift, DETECTOR_VERSION, method.weights)
    return replace(method, given_calibration=trial)


def _hear_all(tasks: list[tuple[Example, Method]], jobs: int | None, say: Say) -> list[Heard]:
    answers = {}
    with workers.progress("Listening", len(tasks)) as advance:
        for index, heard in workers.each(_hear, tasks, jobs):
            answers[index] = heard
            advance()
    recordings = []
    for _, heard in sorted(answers.items()):
        if isinstance(heard, str):
            say(f"{heard} It is left out.")
        else:
            recordings.append(heard)
    return recordings


def _hear(task: tuple[Example, Method]) -> Heard | str:
    """What was heard, or why the recording can't be used."""
    example, method = task
    try:
        file = open_sound(example.path, example.channel, example.layout)
        if file.simulated:
            return (
                f"{example.path} is of a simulated patient, and says nothing of your stethoscope."
            )
        result = analyze_file(file, method)
        key = sound_key(example.path, example.channel, example.layout)
        return Heard(example, result, summarise(result), key)
    except InputError as error:
        return str(error)


def _without_copies(recordings: list[Heard], say: Say) -> list[Heard]:
    firsts: dict[str, Heard] = {}
    for heard in recordings:
        path = heard.example.path
        first = firsts.setdefault(heard.sound, heard)
        if first.example.crackles != heard.example.crackles:
            raise InputError(
                f"{first.example.path} and {path} are the same recording, so it is both "
                "clear and crackling. Remove the one that is wrong."
            )
        if first is not heard:
            say(f"{path} is left out: it is a copy of {first.example.path}.")
    return list(firsts.values())


def _with_verdicts(recordings: list[Heard], say: Say) -> list[Heard]:
    for heard in recordings:
        for warning in heard.result.warnings:
            say(f"{heard.example.path}: {warning}")
        if not heard.summary.verdict:
            say(f"{heard.example.path} is left out: {Wording(heard.summary).no_reading}.")
    return [heard for heard in recordings if heard.summary.verdict]


def _tell_of_the_weights(examples: list[Example], method: Method) -> None:
    if not (file := method.weights_file):
        return
    _print(f'Counted with the weights {method.weights}. Here "as shipped" means with these alone.')
    seen = sum(file.trained_on_recording(example.path) for example in examples)
    if seen:
        _print(
            f"The weights were fitted on {seen} of these recordings, so new patients will read worse "
            "than the figures below. Calibrate on other people."
        )


def _check_enough(recordings: Sequence[Example | Chest], opening: str) -> None:
    clear = [recording for recording in recordings if not recording.crackles]
    if len(clear) < LEAST_CLEAR:
        raise InputError(
            f"{opening} {len(clear)} different clear recording(s), and it takes {LEAST_CLEAR} or more. "
            "Put them in a folder called clear, with a subfolder for each person who has several."
        )
    if len({recording.person for recording in clear}) < 2:
        raise InputError(
            "The clear recordings are all in one subfolder or exam, and so of one person. Record "
            f"several people: {LEAST_CLEAR} or more is best."
        )


def _crackling_reads_higher(chests: list[Chest]) -> bool:
    clear = [chest.level for chest in chests if not chest.crackles]
    crackling = [chest.level for chest in chests if chest.crackles]
    return not crackling or float(np.mean(np.subtract.outer(crackling, clear) > 0)) > _LEAST_AUC


def _show(trials: answer.Trials) -> None:
    show(answer.verdict_table(trials))
    print(answer.strip_plot(trials))
    _print(answer.in_words(trials))


def _finish(
    chests: list[Chest], shift: float, out: Path | None, weights: NamedWeights | None
) -> None:
    people = len({chest.person for chest in chests if not chest.crackles})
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
        kind: sum(chest.crackles == crackles for chest in chests)
        for kind, crackles in KINDS.items()
    }
    about = {"made": date.today().isoformat(), "recordings": counts, "clear_people": people}
    save_calibration(out, shift, about, weights)
    options = f"--calibration {quoted(out)}"
    if weights:
        options = f"--weights {quoted(weights.name + SUFFIX)} {options}"
    print(printable(f"Saved. Use it as in: cracklescope listen {options}"))


def _print(words: str) -> None:
    print(textwrap.fill(printable(words), 79), flush=True)
