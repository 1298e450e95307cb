"""Rebuilds the shipped weights. Only `fit_*` and `nets` need PyTorch."""
