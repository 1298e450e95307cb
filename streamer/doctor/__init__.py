"""`doctor`: whether a device will do, from half a minute of listening through it."""
