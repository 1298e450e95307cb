"""Hearing a live run's sound, and moving about in a replay."""
