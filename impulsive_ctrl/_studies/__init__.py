"""Many loops at once: tables of patients, and sweeps over a parameter."""
