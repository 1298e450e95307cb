"""What to tell the user about sound that was altered on its way here, or that was not saved."""

from collections.abc import Iterable

from streamer.words.text import length

GATED = (
    "The sound is being gated on and off, as noise suppression does, so faint crackles are lost. Turn "
    "that off (Windows: Settings > Sound > the input > Audio enhancements)."
)
CUT_OFF = "This run did not end in the usual way, so its last seconds are missing."
WARNINGS = {
    "gated": GATED,
    "dropouts": "The sound has frequent dropouts. They are not counted, but crackles in and near them "
    "are lost. Use a cable in place of Bluetooth, and close programs that load the machine.",
    "pulses": "Regular electrical ticks are in the sound. They are bridged and not counted, but crackles "
    "that fall on them are lost. Keep phones, radios and chargers away from the stethoscope's cable.",
    "narrow": "The sound was upsampled from a low rate, or filtered steeply, and lacks the top of the "
    "crackle band. Fine crackles may be missed or called coarse: record at 4000 Hz or more.",
    "muffled": "The stethoscope passes only low pitches, as on a heart or bell setting, so crackles "
    "can't be ruled out. Change it to its lung, diaphragm or extended setting.",
}


def warnings_for(faults: Iterable[str]) -> list[str]:
    return [WARNINGS[fault] for fault in faults]


def saving_stopped(what: str, seconds: float, error: OSError) -> str:
    """As it happens. The sound and the findings may stop at different times."""
    return (
        f"Saving stopped after {seconds:.1f} s for the {what}: {error.strerror}. "
        "What was saved is whole."
    )


def only_the_sound_stopped(seconds: float, duration: float) -> str:
    """At the end of a run, whose summary is then of more than can be heard again."""
    return (
        f"Saving stopped after {length(seconds)} for the sound alone, as when a disk is full. The "
        f"findings cover all {length(duration)}, but the rest can't be played or counted again."
    )


def is_of_an_unused_file(warning: str) -> bool:
    """Such as a calibration or a review, and so not of the sound. A saved warning is only its words."""
    return "is not used" in warning


def is_of_a_missing_end(warning: str) -> bool:
    """After a kill or on a full disk. What was saved is as it was heard."""
    return warning == CUT_OFF or warning.startswith("Saving stopped after")


def is_of_altered_sound(warning: str) -> bool:
    return not (is_of_an_unused_file(warning) or is_of_a_missing_end(warning))
