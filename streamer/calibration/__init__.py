"""`calibrate`: how the monitor does on the user's own stethoscope, and a shift to suit it."""
