"""The command line. Only the command that runs imports what it needs."""
