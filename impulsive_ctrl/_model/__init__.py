"""Plants, curves, controllers and loops."""
