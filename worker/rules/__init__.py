"""The market's formulas, one clause a file. Pure functions with no I/O."""
