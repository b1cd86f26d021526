"""Contingency Reserve Raise covers the loss of the largest supply, and is shared by a runway.

It is today's charge, and is settled every five minutes. Read `risks`, then `figures`, then
`columns` and `billing`.
"""
