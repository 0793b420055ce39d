"""The public face of the verification layer."""
