"""Checks a journal's records against the rules of their pool.

These ledgers read the stored JSON as it is, and share no code with the engines or their parser, so that a
mistake there cannot hide itself here. They judge whether a decision was allowed, not whether it was good.
"""
