"""Labelled recordings, as their authors publish them."""
