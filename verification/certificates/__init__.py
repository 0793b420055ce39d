"""From the criteria to a certificate, its text and its file."""
