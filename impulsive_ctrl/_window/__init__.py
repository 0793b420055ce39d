"""From a window and a box of patients to the best rule that can be proved."""
