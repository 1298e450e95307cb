"""Samples in, events out. Nothing here knows of threads, clocks or terminals."""
