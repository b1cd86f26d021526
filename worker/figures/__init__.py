"""A figure is a number that a charge works out for an interval, such as a share or a refund.

This package has what all charges share: the day that they are given, the readings that count, the
rules for what is not known, and the shapes in which they hand figures back. Nothing here knows of
revisions, of Kafka, or of the order in which events came.
"""
