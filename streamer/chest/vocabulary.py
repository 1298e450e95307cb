"""Every word that names a place on the chest, and what it means in the terms of a `Zone`."""

import re

from streamer.chest.zones import FACES, HANDS, LEVELS

LOBES = {  # RLL is the right lower lobe, and RLZ the right lower zone
    f"{hand[0]}{level[0]}{ending}": f"{hand} {level}"
    for hand in HANDS
    for level in ("upper", "middle", "lower")
    for ending in "lz"
}
_REGIONS = {
    "lower": "base basal",
    "middle": "midzone",
    "apex": "apical supraclavicular",
    "left middle": "lingula",
    "trachea": "trachea tracheal",
    "lateral": "axilla axillary",
    "posterior": "scapular",
    "upper anterior": "infraclavicular",
    "middle anterior": "mammary",
    "lower anterior": "inframammary",
    "middle lateral": "midaxillary",
    "lower lateral": "infraaxillary",
    "upper posterior": "suprascapular",
    "middle posterior": "interscapular",
    "lower posterior": "infrascapular subscapular",
}
MEANINGS = LOBES | {word: word for word in (*HANDS, *LEVELS[1:], *FACES)}
MEANINGS |= {word: meaning for meaning, words in _REGIONS.items() for word in words.split()}

# These may be said of something else, as in "left side, posterior", so they only fill a blank.
CODES = {face[0] + hand[0]: f"{face} {hand}" for face in FACES for hand in HANDS}  # ICBHI's
CODES["tc"] = "trachea"
EVERYDAY = {"l": "left", "r": "right", "ant": "anterior", "lat": "lateral", "post": "posterior"}
EVERYDAY |= {"front": "anterior", "side": "lateral", "back": "posterior", "tracheal": "trachea"}
HINTS = CODES | EVERYDAY | {"lt": "left", "rt": "right", "mid": "middle"}

KNOWN = {*MEANINGS, *HINTS, "lobe", "zone", "lung", "chest", "field"}
OF_A_LUNG = {"lobe", "zone", "base", "apex", "lung"}
ELSEWHERE = {"heart", "cardiac", "sternal", "parasternal", "abdomen", "bowel", "segment"}

_LYING = r"(lying|laying|lies|laid|lay|sleeping|asleep|resting|turned|rolled|positioned)"
_HAND = r"(left|right|l|r|lt|rt)"
POSTURE = re.compile(
    rf"\b({_LYING} (flat )?(on|onto|to) (his |her |their )?({_HAND} (hand )?side|{_HAND}|side|back|front)"
    rf"|({_HAND} )?(lateral |lat |side )?(decubitus|decub|recumbent|position)"
    rf"|({_HAND} )?side ?({_LYING}|down|up)"
    rf"|{_HAND} ({_LYING}|lateral {_LYING}))\b",
    re.IGNORECASE,
)
