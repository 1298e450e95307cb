"""A guided tour of chest sites. Read `run.py`, then `session.py`, then `controller.py`."""
