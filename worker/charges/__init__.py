"""The charges."""
