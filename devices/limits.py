"""How many channels are taken."""

MAX_LIVE_CHANNELS = 16  # in a live run
MAX_FILE_CHANNELS = 64
