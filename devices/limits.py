"""How many channels are taken."""

MOST_AT_ONCE = 16  # in a live run
MOST_IN_A_FILE = 64
