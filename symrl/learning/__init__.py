"""The tabular game, the learners and exact evaluation. All of it is NumPy arrays."""
