"""Sets of states, mapped forward dose by dose, for whole batches of cells of patients.

A *cell* is a part of the box of patients. It serves any order, infusions, steps and titrations.
Read in this order: `plant`, `reading`, `states`, `memoryless`, `titration`, `layers`, `loop`,
`trap`, `graph`, `lyapunov`, `path`, `tube`, `attempts`, `cover`.
"""
