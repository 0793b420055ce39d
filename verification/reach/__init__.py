"""Sets of states, mapped forward dose by dose, for a plant of any order."""
