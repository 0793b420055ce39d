"""The search for slopes. Floats and cvxpy propose them, and the interval prover decides."""
