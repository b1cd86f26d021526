"""A statement is one Trading Month or Week in dollars and cents, with a row for each participant.

`adding_up` adds the period up and rounds it, `body` lays it out by a `layout`, and `statement` adds
its revision and adjustments. The publisher decides when one is due.
"""
