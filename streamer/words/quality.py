"""What is wrong with the sound, and what to do about it."""

from collections.abc import Iterable

from dsp.events import Hindrance
from streamer.words.text import length

CANT_HEAR = "can't hear"
SILENCE_HINT = (
    "The input is digitally silent. Check that it isn't muted and that this terminal has permission "
    "to use the microphone (macOS: System Settings > Privacy & Security > Microphone)."
)

# As things stand at one moment.
STATE_WORDS: dict[Hindrance, str] = {
    "no_signal": "no signal",
    "no_breathing": "no breathing",
    "clipping": "clipping",
    "noise": "noise",
    "gap": "gap",
    "cough": "cough",
    "speech": "talking",
    "heart": "only the heart",
    "off_chest": "off the chest",
}
# Of a whole spot that got no reading.
CAUSES: dict[Hindrance, str] = {
    "no_signal": "silent",
    "no_breathing": "breathing too faint",
    "clipping": "recorded too loud",
    "noise": "too noisy",
    "gap": "sound was lost",
    "cough": "too much coughing",
    "speech": "too much talking",
    "heart": "only the heart was heard",
    "off_chest": "off the chest",
}
# While someone listens with one chest piece. For clipping, the stethoscope's profile has the advice.
ADVICE: dict[Hindrance, str] = {
    "no_signal": SILENCE_HINT,
    "no_breathing": "No breathing heard. Hold the chest piece on bare skin and ask for deeper breaths.",
    "noise": "Noise drowns the breath. Hold still, keep the cable off clothes and ask for quiet.",
    "gap": "Sound was lost. Check the cable and close programs that load the machine.",
    "cough": "A cough. That breath is left out, and the reading goes on.",
    "speech": "Talking. That breath is left out, so ask for quiet.",
    "heart": "Only the heart is heard. Move away from it, or ask for deeper breaths.",
}
# In a replay, where it is too late for advice.
AS_RECORDED: dict[Hindrance, str] = {
    "no_signal": "The recording is silent here.",
    "no_breathing": "No breathing is heard in this part of the recording.",
    "clipping": "The recording clips here, which can sound like clicks.",
    "noise": "Noise drowns the breath in this part of the recording.",
    "gap": "Sound is missing from the recording here.",
    "cough": "A cough. That breath is left out.",
    "speech": "Talking. That breath is left out.",
    "heart": "Only the heart is heard in this part of the recording.",
}
# For one channel of several.
CURES: dict[Hindrance, str] = {
    "no_signal": "Check the cable and the gain.",
    "no_breathing": "The chest piece may be loose.",
    "heart": "Move that chest piece away from the heart.",
    "clipping": "Turn down the gain.",
    "noise": "Keep the cable off clothes.",
    "gap": "Sound was lost.",
}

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


def cant_hear(why: str) -> str:
    return f"{CANT_HEAR}: {why}"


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
