"""Any share, cost or refund as its formula, with the values filled in."""
