"""Turns a message into a valid event, or says exactly what is wrong with it."""
