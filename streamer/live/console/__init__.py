"""What a live run prints where no screen is drawn, and what the terminal can show."""
