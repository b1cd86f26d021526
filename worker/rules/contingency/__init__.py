"""Contingency Reserve Raise, which took the place of Spinning Reserve in October 2023."""
