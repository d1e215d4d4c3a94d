"""Numerical tools that the policies and the planners share. Nothing here is public."""
