"""The slopes of a corridor design: the search, the feasible polygon and the map of verdicts."""
