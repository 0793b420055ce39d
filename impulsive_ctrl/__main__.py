"""``python -m impulsive_ctrl`` runs the command line."""

from impulsive_ctrl._cli.main import main

if __name__ == "__main__":
    raise SystemExit(main())
