"""Spinning Reserve shares (Appendix 2), and `runway` results."""
