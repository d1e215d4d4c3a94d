"""Expected times to compute, where each job has a profit of 1. The setting `min_profit` says how many must run."""

from .schedule import read_etc

FORMATS = {"etc": read_etc}
