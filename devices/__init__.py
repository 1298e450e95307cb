"""Where samples come from: a microphone, a file or a simulated patient."""
