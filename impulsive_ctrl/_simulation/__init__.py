"""Exact simulation: jumps at the doses, and matrix exponentials between them."""
