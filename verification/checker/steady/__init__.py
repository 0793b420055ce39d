"""Verify bounds on the steady states of a loop."""

from verification.checker.steady.cover import verify_steady

__all__ = ["verify_steady"]
