"""Figures, each returned as a python-control `ControlPlot`."""
