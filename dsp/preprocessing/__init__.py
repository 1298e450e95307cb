"""What is wrong with the sound, mended or named, before any detector hears it."""
