"""A listener's second look at the recordings on which the monitor disagreed with them.

That a recording is in such a list tells what the monitor said. So the second look is saved under a
name of its own, and the first verdicts stay as they were given.
"""

_ENDING = " second look"
_KEPT_LETTERS = 28  # of the listener's name, so that the whole is short enough for a reviewer's


def second_look_of(listener: str) -> str:
    if is_second_look(listener):
        return listener
    return listener[:_KEPT_LETTERS].rstrip() + _ENDING


def is_second_look(listener: str) -> bool:
    return listener.casefold().endswith(_ENDING)
