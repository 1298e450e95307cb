"""The places on the chest where one listens."""

from typing import NamedTuple

SIDES = ("left", "right")
FACES = ("anterior", "lateral", "posterior")
LEVELS = ("neck", "apex", "upper", "middle", "lower")
USUAL_FACE = {"apex": "anterior", "upper": "anterior", "middle": "anterior", "lower": "posterior"}
WHERE = {
    ("neck", "anterior"): "just above the breastbone",
    ("apex", "anterior"): "in the hollow above the collarbone",
    ("upper", "anterior"): "two ribs below the middle of the collarbone",
    ("middle", "anterior"): "four ribs below the middle of the collarbone",
    ("lower", "anterior"): "at the sixth rib, just below the breast",
    ("upper", "lateral"): "high in the armpit",
    ("middle", "lateral"): "a hand's width below the armpit",
    ("lower", "lateral"): "two hands' width below the armpit",
    ("upper", "posterior"): "between the spine and the top of the shoulder blade",
    ("middle", "posterior"): "between the spine and the lower half of the shoulder blade",
    ("lower", "posterior"): "below the shoulder blade, 5 cm from the spine",
}


class Zone(NamedTuple):
    side: str  # "left" or "right", and empty for the trachea
    level: str
    face: str

    @property
    def name(self) -> str:
        return "-".join(self) if self.side else "trachea"

    @property
    def where(self) -> str:
        return (f"on the {self.side}, " if self.side else "") + WHERE[self.level, self.face]

    @property
    def in_words(self) -> str:
        face = {"anterior": "front", "lateral": "side", "posterior": "back"}[self.face]
        return f"{self.side} {self.level}, at the {face}" if self.side else self.where

    @property
    def view(self) -> str:
        """The lateral zones are drawn at the edges of the front."""
        return "back" if self.face == "posterior" else "front"

    @property
    def row(self) -> int:
        return LEVELS.index(self.level)

    @property
    def column(self) -> int:
        """From −2 to 2 across its view, as the examiner sees it."""
        if not self.side:
            return 0
        away = 2 if self.face == "lateral" else 1
        return away if (self.side == "left") == (self.view == "front") else -away


TRACHEA = Zone("", "neck", "anterior")
