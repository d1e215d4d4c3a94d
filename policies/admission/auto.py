"""The default policy."""

from .baselines import SCORES, Baseline
from .ledger import Ledger


class Auto(Baseline):
    def __init__(self, ledger: Ledger) -> None:
        super().__init__(ledger, SCORES["best-fit"])
