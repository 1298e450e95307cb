"""What is known of each stethoscope, from its vendor and its users. None was tried on hardware."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Profile:
    """`band_hz` is the part of the crackle band that the usual way in can carry."""

    title: str
    band_hz: tuple[int, int]
    setup: str
    when_clipping: str = "Turn down the input gain, and hold the chest piece still."


PROFILES = {
    "generic": Profile(
        "any input",
        (100, 2000),
        "Choose a lung or wide-band mode, and turn off the system's noise suppression.",
    ),
    "thinklabs": Profile(
        "Thinklabs",
        (100, 2000),
        "Plug the 3.5 mm output into a sound card. Choose a lung filter: a heart filter removes "
        "the crackle band.",
        "Turn down the stethoscope's volume: clipping sounds like clicks.",
    ),
    "meditron": Profile(
        "Welch Allyn Meditron",
        (100, 2000),
        "Record at 44.1 kHz if you can. Loud heart beats often clip: lower the volume.",
        "Turn down the volume, or move away from the heart.",
    ),
    "littmann": Profile(
        "3M Littmann",
        (100, 1720),
        "It is no system microphone. Export a WAV, or choose a loopback input while its own "
        "program plays the sound. The 3200 can make crackle-like clicks in healthy lungs.",
        "Turn down the volume of the program that plays the sound.",
    ),
}
