"""Rebuilds the shipped weights: from `sources` come `examples`, and from those the `fits`."""
