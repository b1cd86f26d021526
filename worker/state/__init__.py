"""A market's state: the inputs that are in force, and which of its intervals have closed.

It is all kept in pages, and `MarketState` is the way in. Nothing here knows of charges or results.
State is only a cache of the journal, but a change to a page's fields needs a new format.
"""
