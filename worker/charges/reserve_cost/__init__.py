"""The reserve costs are what Spinning Reserve and Load Following cost in a half hour (9.9.2).

Read `inputs`, then `costing`, then `billing`, which shares the costs out.
"""
