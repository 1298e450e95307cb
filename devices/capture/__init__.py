"""Sound from a stethoscope: the inputs, the microphone and each maker's profile."""
