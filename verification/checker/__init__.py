"""The independent checker of certificate files.

It shares no code with the prover: its arithmetic is Arb, and it reads the curves as data. The
file only says where to look. Every statement in it is derived again here, or the file is rejected.

Read in this order: `reading`, `arithmetic`, `matrices`, `problem`, `dynamics`, `flow`, `layers`,
`orbits`, `first_order`, `any_order`, `window`, `claims`, `check`. `summary` only prints, and
`deadline` only stops.
"""
