"""What listeners said of recordings: their corrections, and their own verdicts."""
