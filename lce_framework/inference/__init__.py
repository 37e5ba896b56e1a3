"""Parameters, the optimiser and intervals, shared by every model."""
