"""Section 9.9: the costs of Spinning Reserve and Load Following."""
