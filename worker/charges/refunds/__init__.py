"""Capacity refunds: their pages, their rolling state and their results."""
