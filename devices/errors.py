"""The errors that are the user's to mend. Each message is one line: what happened, and what to do."""


class InputError(Exception):
    """A file, folder or device can't be used."""


class UsageError(Exception):
    """An option doesn't fit the others, or the input."""

    def __init__(self, option: str, why: str) -> None:
        super().__init__(why)
        self.option = option
