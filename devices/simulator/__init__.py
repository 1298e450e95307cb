"""Sound from a simulated patient, whose breaths and crackles are known."""
