"""A statement is one Trading Month in dollars and cents, with a row for each participant.

`month` adds the month up and rounds it, `body` lays it out by a `layout`, and `statement` adds its
revision and adjustments. The publisher decides when one is due.
"""
