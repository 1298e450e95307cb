"""Sound that is analysed as it comes. Read `session.py` first."""
