"""An event is one statement about a market, such as a meter reading or an outage.

Each type is a class that says which fields it has and how they are checked. `listing` has them all.
"""
