"""The one error that is the user's to mend."""


class InputError(Exception):
    """A file, folder or device can't be used. The message is one line: what happened, what to do."""
