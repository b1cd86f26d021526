"""Spinning Reserve and Load Following costs (9.9.2): their inputs, and `reserve_cost` results."""
