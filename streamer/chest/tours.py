"""Named lists of sites."""

STANDARD = [
    "trachea",
    "anterior-left",
    "anterior-right",
    "lateral-left",
    "lateral-right",
    "posterior-left",
    "posterior-right",
]
TOURS = {
    "standard": STANDARD,
    "bases": ["left-base", "right-base"],
    "lobes": ["lul", "rul", "lingula", "rml", "lll", "rll"],
    "full": [
        f"{hand}-{level}-{face}"
        for face in ("posterior", "lateral", "anterior")
        for level in ("upper", "middle", "lower")
        for hand in ("left", "right")
        if (level, face) != ("upper", "lateral")
    ],
}
