"""Letters and figures that can be read from two metres. Each is three dots wide and five high."""

import textwrap
import unicodedata

_GLYPHS = {
    "0": "### #.# #.# #.# ###",
    "1": "##. .#. .#. .#. ###",
    "2": "### ..# ### #.. ###",
    "3": "### ..# ### ..# ###",
    "4": "#.# #.# ### ..# ..#",
    "5": "### #.. ### ..# ###",
    "6": "### #.. ### #.# ###",
    "7": "### ..# ..# ..# ..#",
    "8": "### #.# ### #.# ###",
    "9": "### #.# ### ..# ###",
    "?": "### ..# .## ... .#.",
    "-": "... ... ### ... ...",
    " ": ". . . . .",
    "A": ".#. #.# ### #.# #.#",
    "B": "##. #.# ##. #.# ##.",
    "C": ".## #.. #.. #.. .##",
    "D": "##. #.# #.# #.# ##.",
    "E": "### #.. ##. #.. ###",
    "F": "### #.. ##. #.. #..",
    "G": ".### #... #.## #..# .###",
    "H": "#.# #.# ### #.# #.#",
    "I": "### .#. .#. .#. ###",
    "J": "..# ..# ..# #.# .#.",
    "K": "#.# #.# ##. #.# #.#",
    "L": "#.. #.. #.. #.. ###",
    "M": "#...# ##.## #.#.# #...# #...#",
    "N": "#..# ##.# #.## #..# #..#",
    "O": ".##. #..# #..# #..# .##.",
    "P": "##. #.# ##. #.. #..",
    "Q": ".##. #..# #..# #.## .###",
    "R": "##. #.# ##. #.# #.#",
    "S": ".## #.. .#. ..# ##.",
    "T": "### .#. .#. .#. .#.",
    "U": "#.# #.# #.# #.# ###",
    "V": "#.# #.# #.# #.# .#.",
    "W": "#...# #...# #.#.# ##.## #...#",
    "X": "#.# #.# .#. #.# #.#",
    "Y": "#.# #.# .#. .#. .#.",
    "Z": "### ..# .#. #.. ###",
}
_HALVES = {"..": " ", "#.": "▀", ".#": "▄", "##": "█"}


def two_digits(count: int) -> str:
    """No more fit where a count is drawn."""
    return str(min(count, 99))


def large(words: str, scale: int) -> list[str]:
    """Five rows high for each step of `scale`. At a scale of 0 it is three rows of half blocks."""
    rows = [
        ".".join(row) for row in zip(*(_GLYPHS[letter].split() for letter in words), strict=True)
    ]
    if not scale:
        pairs = zip(rows[::2], [*rows[1::2], "." * len(rows[0])], strict=True)
        return ["".join(_HALVES[a + b] for a, b in zip(*pair, strict=True)) for pair in pairs]
    wide = {ord("#"): "█" * 2 * scale, ord("."): " " * 2 * scale}
    return [row.translate(wide) for row in rows for _ in range(scale)]


def headline(words: str, width: int, height: int) -> list[str]:
    """As large as fits, on as many lines as it takes. Empty if it doesn't fit, or has other letters."""
    plain = unicodedata.normalize("NFKD", words.upper())
    plain = "".join(letter for letter in plain if not unicodedata.combining(letter)).strip()
    if not plain or not set(plain) <= set(_GLYPHS):
        return []
    for scale in (2, 1, 0):
        for letters in range(len(plain), max(map(len, plain.split())) - 1, -1):
            rows: list[str] = []
            for line in textwrap.wrap(plain, letters):
                if rows and scale:  # half blocks leave a gap by themselves
                    rows.append("")
                rows += large(line, scale)
            if len(rows) <= height and max(map(len, rows)) <= width:
                return rows
    return []
