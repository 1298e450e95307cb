"""Every word that names a place on the chest, and what it means in the terms of a `Zone`."""

import re

from streamer.chest.zones import FACES, LEVELS, SIDES

LOBES = {  # RLL is the right lower lobe, and RLZ the right lower zone
    f"{side[0]}{level[0]}{ending}": f"{side} {level}"
    for side in SIDES
    for level in ("upper", "middle", "lower")
    for ending in "lz"
}
_REGIONS = {
    "upper": "superior superiorly",
    "lower": "base basal basilar basally inferior inferiorly",
    "middle": "midzone",
    "apex": "apical apically supraclavicular",
    "anterior": "anteriorly ventral ventrally",
    "left middle": "lingula",
    "trachea": "trachea tracheal",
    "lateral": "axilla axillary armpit laterally",
    "posterior": "scapular posteriorly dorsal dorsally rear paravertebral",
    "upper anterior": "infraclavicular",
    "middle anterior": "mammary",
    "lower anterior": "inframammary",
    "middle lateral": "midaxillary",
    "lower lateral": "infraaxillary",
    "upper posterior": "suprascapular",
    "middle posterior": "interscapular",
    "lower posterior": "infrascapular subscapular",
}
MEANINGS = LOBES | {word: word for word in (*SIDES, *LEVELS[1:], *FACES)}
MEANINGS |= {word: meaning for meaning, words in _REGIONS.items() for word in words.split()}

# These may be said of something else, as in "left side, posterior", so they only fill a blank.
CODES = {face[0] + side[0]: f"{face} {side}" for face in FACES for side in SIDES}  # ICBHI's
CODES["tc"] = "trachea"
EVERYDAY = {"l": "left", "r": "right", "ant": "anterior", "lat": "lateral", "post": "posterior"}
EVERYDAY |= {"front": "anterior", "side": "lateral", "back": "posterior", "tracheal": "trachea"}
HINTS = CODES | EVERYDAY | {"lt": "left", "rt": "right", "mid": "middle"}

KNOWN = {*MEANINGS, *HINTS, "lobe", "zone", "lung", "chest", "field"}
OF_A_LUNG = {"lobe", "zone", "base", "apex", "lung"}
ELSEWHERE = {"heart", "cardiac", "sternal", "parasternal", "abdomen", "bowel", "segment"}
ELSEWHERE |= {"quadrant", "leg", "arm", "limb", "extremity", "thigh", "knee", "neck", "carotid"}

# These say something of a place, but not enough to go by. So none is taken for a name or an id.
VAGUE = re.compile(
    r"top|bottom|high(er|est)?|low(est)?|up|down|above|below|under|over|behind|beside|near|inner|outer"
    r"|flank|shoulder|blade|spine|ribs?|ics|calf|hip|groin|[ap]|pa|ap"
    r"|.*(poster|anter|dors|ventr|later|front|scapul|clavi|axill|basa|apic|crani|caud|medial|thora).*"
)
# "Post" before one of these means after it. Before any other word, it may mean posterior.
TREATMENTS = {"op", "operative", "surgery", "physio", "cpt", "suction", "treatment", "rx", "tx"}
TREATMENTS |= {"neb", "nebuliser", "nebulizer", "bd", "bronchodilator", "exercise", "cough"}
TREATMENTS |= {"dialysis", "diuretic", "diuretics", "diuresis", "extubation"}

# What a file's name may say that is known to be no place.
# After a word of the first two sets, the next word is none either.
THEN_NO_PLACE = {"pre", "post", "before", "after", "day", "room", "bed", "dr"}
THEN_A_PATIENT = {"patient", "pt", "subject", "case", "mr", "mrs", "ms"}
_NO_PLACE = """
    take rec recording recorded file audio sound sounds track ch channel mono stereo
    copy final new old edit edited export raw filtered test again repeat redo
    visit exam week ward side posture sitting standing supine prone
    breath breaths breathing deep normal clear crackles crackling wheeze wheezes cough
    am pm morning afternoon evening night today auscultation stethoscope lungs
    sc mc meditron littmann thinklabs eko core zoom
    monday tuesday wednesday thursday friday saturday sunday mon tue wed thu fri sat sun
    january february march april may june july august september october november december
    jan feb mar apr jun jul aug sep sept oct nov dec
"""
NO_PLACE = THEN_NO_PLACE | THEN_A_PATIENT | set(_NO_PLACE.split())

_LYING = r"(lying|laying|lies|laid|lay|sleeping|asleep|resting|turned|rolled|positioned)"
_SIDE = r"(left|right|l|r|lt|rt)"
POSTURE = re.compile(
    rf"\b({_LYING} (flat )?(on|onto|to) (his |her |their )?({_SIDE} (hand )?side|{_SIDE}|side|back|front)"
    rf"|({_SIDE} )?(lateral |lat |side )?(decubitus|decub|recumbent|position)"
    rf"|({_SIDE} )?side ?({_LYING}|down|up)"
    rf"|{_SIDE} ({_LYING}|lateral {_LYING}))\b",
    re.IGNORECASE,
)
