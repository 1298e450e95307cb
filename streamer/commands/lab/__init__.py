"""The commands under `cracklescope lab`."""
