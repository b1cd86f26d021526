"""Looking ahead: what a month will cost, and what other events would."""
