"""Cycles, corridor design and the choice of slopes."""
