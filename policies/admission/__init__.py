"""Admission pools: jobs take hard capacities, or are rejected."""
