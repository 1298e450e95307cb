"""The terminal screens. `app.py` takes a `Snapshot` of a channel, and `panels.py` draws it."""

import os

# At its usual 60 frames a second, Textual would hold a dot back for up to 17 ms. It paints only changes.
os.environ.setdefault("TEXTUAL_FPS", "500")
