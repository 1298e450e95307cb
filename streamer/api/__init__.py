"""The parts of the Python API that open what was saved."""
