"""What every part shares: events, results, the calendar, and reading and writing them."""
