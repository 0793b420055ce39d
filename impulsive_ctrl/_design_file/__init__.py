"""Design files: a plant, a design and its claims in TOML."""
