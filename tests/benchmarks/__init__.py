"""Each speed target, measured beside its baseline. Run them with ``make bench``."""
