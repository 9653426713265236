"""Errors that the command line shows as a message, without a traceback."""


class UserError(Exception):
    """Bad input, or no board: exit status 2. The message names the cause and, where there is one, the cure."""

    exit_status = 2


class CheckFailed(UserError):
    """The work ran, and its answer is no: exit status 1."""

    exit_status = 1
