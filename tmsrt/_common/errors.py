"""The errors that reach a user, each with its exit status."""


class TmsrtError(Exception):
    """Base of every error whose message is written for the user."""

    exit_status = 1


class RunError(TmsrtError, RuntimeError):
    """Something failed while running."""


class InputError(TmsrtError, ValueError):
    """A file, option or argument is wrong. The message names the cause and the mend."""

    exit_status = 2


class SafetyError(TmsrtError):
    """The safety rules refuse what was asked."""

    exit_status = 3
