"""Monthly statements: adding a month up, rounding it to cents, and when to issue it."""
