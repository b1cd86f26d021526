"""The market's formulas, in a folder for each part of the rule book. They do no I/O."""
