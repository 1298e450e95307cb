"""Known crackles, other sounds and augmentations, to train and to test with."""
