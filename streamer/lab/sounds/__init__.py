"""Known crackles, other sounds and alterations, to train and to test with."""
