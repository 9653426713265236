"""The released names of `operator`, for scenarios that users have written."""

from framesaw.hil.acceptance.operator import QUIET_S, RUNNING, TRIPPED, WARNING, Moment, Reaction, check
from framesaw.hil.acceptance.operator import Operator as Desk

__all__ = ["QUIET_S", "RUNNING", "TRIPPED", "WARNING", "Desk", "Moment", "Reaction", "check"]
