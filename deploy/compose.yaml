# docker compose --file deploy/compose.yaml up --build
# Grafana is then at http://127.0.0.1:3000, and the live page at http://127.0.0.1:9180.
# The daily market's live page is on port 9181.
name: voltrack

x-voltrack: &voltrack
  build:
    context: ..
    dockerfile: deploy/Dockerfile
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  restart: unless-stopped
  environment:
    VOLTRACK_BROKERS: kafka:19092
    VOLTRACK_WAIT: 10m
  depends_on:
    kafka:
      condition: service_healthy

services:
  kafka:
    image: apache/kafka:4.1.1
    ports: ["127.0.0.1:9092:9092"]
    environment:
      KAFKA_NODE_ID: "1"
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_LISTENERS: INSIDE://:19092,HOST://:9092,CONTROLLER://:19093
      KAFKA_ADVERTISED_LISTENERS: INSIDE://kafka:19092,HOST://127.0.0.1:9092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: INSIDE:PLAINTEXT,HOST:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_INTER_BROKER_LISTENER_NAME: INSIDE
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@kafka:19093
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: "1"
      KAFKA_GROUP_INITIAL_REBALANCE_DELAY_MS: "0"
      KAFKA_LOG_DIRS: /var/lib/kafka/data
    volumes: ["kafka:/var/lib/kafka/data"]
    healthcheck:
      test: [CMD, /opt/kafka/bin/kafka-topics.sh, --bootstrap-server, "kafka:19092", --list]
      interval: 10s
      timeout: 20s
      retries: 12

  # Four stocks with trading hours and scheduled results, and two books of them.
  feed:
    <<: *voltrack
    entrypoint: [python, /etc/voltrack/stocks.py]
    command: [--brokers, "kafka:19092", --topic, stocks]
    volumes: ["./compose:/etc/voltrack:ro"]

  voltrack:
    <<: *voltrack
    command:
      - serve
      - --topic=stocks
      - --group=stocks
      - --events=/etc/voltrack/events.csv
      - --portfolios=/etc/voltrack/portfolios.csv
    # The whole folder is mounted, because a mount of one file misses an editor's rename.
    volumes: ["./compose:/etc/voltrack:ro"]
    ports: ["127.0.0.1:9180:9180"]
    stop_grace_period: 60s

  # Six symbols whose curves move at any hour. Each tick stands for a trading day.
  feed-daily:
    <<: *voltrack
    command: [replay, --simulate, --topic, ticks]

  voltrack-daily:
    <<: *voltrack
    command: [serve, --topic, ticks, --group, demo, --no-seasonal, --ticks-per-year, "252"]
    ports: ["127.0.0.1:9181:9180"]
    stop_grace_period: 60s

  prometheus:
    image: prom/prometheus:v3.5.0
    command:
      - --config.file=/etc/prometheus/prometheus.yml
      - --storage.tsdb.path=/prometheus
      - --storage.tsdb.retention.time=2y
      - --storage.tsdb.retention.size=10GB
    ports: ["127.0.0.1:9090:9090"]
    volumes: ["./prometheus:/etc/prometheus:ro", "prometheus:/prometheus"]

  grafana:
    image: grafana/grafana:12.1.1
    ports: ["127.0.0.1:3000:3000"]
    environment:
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_AUTH_ANONYMOUS_ORG_ROLE: Viewer
      GF_SECURITY_DISABLE_INITIAL_ADMIN_CREATION: "true"
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/overview.json
    volumes:
      - ./grafana/provisioning:/etc/grafana/provisioning:ro
      - ./grafana/dashboards:/etc/grafana/dashboards:ro

volumes:
  kafka:
  prometheus:
