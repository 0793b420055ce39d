"""A box of patients as poles and residues, which is all that the loop sees of a plant."""
