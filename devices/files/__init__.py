"""Sound from files: decoders, and the player that paces them like a device."""
