"""The formulas of the options. "Refunds" and "Balancing" are the 2011 working group's papers."""
