"""Why the monitor can't hear, and what to do about it."""

from dsp.events import Hindrance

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


def cant_hear(why: str) -> str:
    return f"{CANT_HEAR}: {why}"
