"""The verification layer of impulsive-ctrl. Users import `impulsive_ctrl`, never this."""
