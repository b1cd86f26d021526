"""Contingency Reserve Raise by the five-minute runway, and `contingency` results."""
