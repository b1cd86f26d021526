"""Apache Kafka as a local child process, for the demo, tests and development."""
