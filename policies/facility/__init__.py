"""Facility location with congestion, and its special case of machines with start-up costs."""
