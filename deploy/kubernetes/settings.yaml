# Every worker must have the same settings. Restart them after a change.
apiVersion: v1
kind: ConfigMap
metadata:
  name: wemsettle
data:
  wemsettle.toml: |
    broker = "kafka:9093"
    replication_factor = 3
    partitions = 4

    security_protocol = "SASL_SSL"
    sasl_mechanism = "SCRAM-SHA-512"
    sasl_username = "wemsettle"
    sasl_password_file = "/etc/wemsettle/kafka/password"
    tls_ca_file = "/etc/wemsettle/kafka/ca.pem"

    [commands.run]
    host = "0.0.0.0"
    log_format = "json"
