"""Breaths, their phases, the timing of crackles in them, and whether they can be trusted."""
