"""Requests, decisions, pool definitions and errors. The names in `__all__` are public."""

from .decisions import Decision, Reason
from .errors import AllocdError, InputError

__all__ = ["AllocdError", "Decision", "InputError", "Reason"]
