"""Single orbits: found in floats, then verified. They enclose cycles and refute claims."""
