"""What the listener chooses."""

from typing import NamedTuple


class Settings(NamedTuple):
    on: bool = True
    volume_db: int = -12
    band: bool = False  # the crackle band alone
