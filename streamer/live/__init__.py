"""One live run, from its inputs to its ending. `run.py` leads it, and `session.py` analyses."""
