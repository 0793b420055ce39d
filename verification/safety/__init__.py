"""Long-run bounds, and the claims on the output and on the total dose."""
