"""The proof for a plant of two or more states."""
