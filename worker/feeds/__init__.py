"""Input that keeps coming: AEMO's public site, and a folder that files are dropped in."""
