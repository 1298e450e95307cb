"""Wheezes and rhonchi: ridges in the spectrum, which a small network tells from other tones."""
