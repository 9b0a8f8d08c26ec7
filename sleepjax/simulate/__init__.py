"""Synthetic recordings with known labels."""

MARKER = ".simulated"
"""Lies in a simulated folder, so that results on it can say so."""
