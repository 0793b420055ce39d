"""Outward-rounded intervals, and the searches that are built on them."""
