"""Where samples come from (a microphone, a file or a simulated patient), and where they are played."""
