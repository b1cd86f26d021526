"""Keeps released names working. Nothing else in the package uses it."""
