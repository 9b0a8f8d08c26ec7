"""Stage sets. A stage is an index into one of them, or `UNKNOWN`."""

StageSet = tuple[str, ...]

MOUSE: StageSet = ("Wake", "NREM", "REM")
HUMAN: StageSet = ("Wake", "N1", "N2", "N3", "REM")

UNSCORED = "Unscored"
UNKNOWN = -1
"""Stands for a stage, or an artifact flag, that nobody gave."""

COARSER = {"N1": "NREM", "N2": "NREM", "N3": "NREM"}
"""What a stage counts as in a stage set that lacks it."""
