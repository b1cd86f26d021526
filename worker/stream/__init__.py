"""The live worker on Kafka: intake, journal, settle agent and their metrics."""
