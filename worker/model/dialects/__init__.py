"""The other ways in which sources write an event: names, units, times and envelopes."""
