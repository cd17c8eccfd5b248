"""The failures that reach a user as a message instead of a traceback."""


class SurgeflowError(Exception):
    """Something failed for a known reason that is not the user's input. The command line exits with 1."""


class InputError(SurgeflowError):
    """Bad input, settings or usage. The command line exits with 2.

    It carries every problem found, so that one round of mending is enough.
    """

    def __str__(self) -> str:
        return "\n".join(self.args)
