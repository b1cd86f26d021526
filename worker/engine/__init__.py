"""The state machine: events in, results out. It does no I/O and reads no clock."""
