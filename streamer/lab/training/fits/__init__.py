"""For each weight file, the fit that makes it from examples."""
