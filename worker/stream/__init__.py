"""The stream is the live worker: all that carries events from Kafka to the engine, and back.

Start with `intake`, which writes the journal, and `settle`, which reads it. `service` starts the
two. docs/architecture.md follows one reading through them.
"""
