"""Plain signal processing. No stage knows what it is used for."""
