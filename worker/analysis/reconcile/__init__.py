"""The operator's figures against ours."""
