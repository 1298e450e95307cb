"""Sound from files. Read audio_file.py first, and then choose.py, which picks the decoder."""
