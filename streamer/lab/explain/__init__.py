"""`lab explain`: every stage of a method over a few seconds of sound, one above the other."""
