"""Undoes the stethoscope, so that a chest sounds the same through any of them."""
