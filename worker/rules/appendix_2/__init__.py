"""Appendix 2: each facility's and participant's share of Spinning Reserve costs."""
