"""Training and evaluation: one step and one loop for every architecture."""
