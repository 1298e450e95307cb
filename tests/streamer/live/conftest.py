import pytest


@pytest.fixture(autouse=True)
def _no_hard_exit(monkeypatch):
    """A run leaves by `os._exit` if its last lines are slow to print, which would end pytest too."""
    monkeypatch.setattr("streamer.live_run.exit_now", lambda status: None)
