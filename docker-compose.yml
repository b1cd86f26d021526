# A trial stack, reachable from this machine only. Grafana is at http://127.0.0.1:3000.
x-wemsettle: &wemsettle
  build:
    context: .
    dockerfile: deploy/Dockerfile
  depends_on:
    kafka: {condition: service_healthy}
  restart: unless-stopped
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

services:
  kafka:
    image: apache/kafka:4.3.2
    restart: unless-stopped
    ports: ["127.0.0.1:9092:9092"]
    volumes: ["kafka:/var/lib/kafka/data"]
    environment:
      KAFKA_NODE_ID: 1
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@kafka:9093
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_INTER_BROKER_LISTENER_NAME: INSIDE
      KAFKA_LISTENERS: OUTSIDE://:9092,CONTROLLER://:9093,INSIDE://:9094
      KAFKA_ADVERTISED_LISTENERS: OUTSIDE://127.0.0.1:9092,INSIDE://kafka:9094
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: OUTSIDE:PLAINTEXT,CONTROLLER:PLAINTEXT,INSIDE:PLAINTEXT
      KAFKA_LOG_DIRS: /var/lib/kafka/data
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: 1
    healthcheck:
      test: [CMD, /opt/kafka/bin/kafka-topics.sh, --bootstrap-server, "kafka:9094", --list]
      interval: 30s
      timeout: 25s
      start_period: 60s

  worker:
    <<: *wemsettle
    stop_grace_period: 30s
    mem_limit: 1g
    ports: ["127.0.0.1:6066:6066"]
    volumes: ["worker:/data"]
    environment:
      WEMSETTLE_BROKER: kafka:9094
      WEMSETTLE_HOST: 0.0.0.0
      # Compose restarts a container that exits, but not one that is unhealthy.
      WEMSETTLE_EXIT_WHEN_STUCK: "true"
    healthcheck:
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:6066/readyz')"]
      interval: 15s
      timeout: 10s
      start_period: 60s

  # Generated data, in a market named DEMO. To do without it: docker compose up worker grafana
  feed:
    <<: *wemsettle
    command: [feed]
    environment:
      WEMSETTLE_BROKER: kafka:9094

  # AEMO's public data, live, in the market WEM. It is off until asked for:
  # docker compose --profile aemo up
  aemo:
    <<: *wemsettle
    profiles: [aemo]
    command: [fetch, --live, --cache-dir=/data]
    volumes: ["aemo:/data"]
    environment:
      WEMSETTLE_BROKER: kafka:9094
      TMPDIR: /data

  prometheus:
    image: prom/prometheus:v3.5.0
    restart: unless-stopped
    ports: ["127.0.0.1:9090:9090"]
    volumes:
      - ./deploy/prometheus:/etc/prometheus:ro
      - prometheus:/prometheus

  grafana:
    image: grafana/grafana:12.1.0
    depends_on: [prometheus]
    restart: unless-stopped
    ports: ["127.0.0.1:3000:3000"]
    volumes:
      - ./deploy/grafana/datasource.yml:/etc/grafana/provisioning/datasources/prometheus.yml:ro
      - ./deploy/grafana/provider.yml:/etc/grafana/provisioning/dashboards/wemsettle.yml:ro
      - ./deploy/grafana/dashboard.json:/etc/grafana/dashboards/wemsettle.json:ro
    environment:
      # Anyone who can reach the port may view, and there is no account to sign in to.
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_AUTH_DISABLE_LOGIN_FORM: "true"
      GF_SECURITY_DISABLE_INITIAL_ADMIN_CREATION: "true"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/wemsettle.json

volumes:
  kafka:
  worker:
  aemo:
  prometheus:
