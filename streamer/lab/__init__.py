"""Data sets, scoring, tuning, training and the papers' experiments."""
