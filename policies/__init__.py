"""The allocation engine: a request in, a decision out. The names in `__all__` are public."""

from .plugins import Candidate
from .pool import Pool

__all__ = ["Candidate", "Pool"]
