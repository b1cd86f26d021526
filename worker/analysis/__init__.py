"""Answers to an analyst's questions, from a settled market's pages and published results."""
