"""An option is a proposed or further market rule, which gives results only while it is on.

There are six, such as a Balancing price and a fund for refunds. Read `inputs`, then `columns`.
"""
