# bearingwatch on one host. See docs/dashboards.md.
name: bearingwatch

x-server: &server
  restart: unless-stopped
  security_opt: ["no-new-privileges:true"]
  logging:
    driver: local  # rotates, which the default does not

x-bearingwatch: &bearingwatch
  build: .
  init: true
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]

x-demo: &demo
  <<: *bearingwatch
  profiles: [demo]
  volumes:
    - demo-data:/data
    - demo-models:/models

x-checks: &checks
  interval: 10s
  timeout: 5s
  retries: 6
  start_period: 2m

services:
  kafka:
    <<: *server
    image: apache/kafka:4.1.1
    # Any KAFKA_ setting discards the image's defaults, so this is the whole configuration.
    environment:
      CLUSTER_ID: YmVhcmluZ3dhdGNoLW9uZQ
      KAFKA_HEAP_OPTS: -Xms256m -Xmx1g
      KAFKA_NODE_ID: "1"
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@127.0.0.1:9093
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_LISTENERS: COMPOSE://0.0.0.0:19092,HOST://0.0.0.0:9092,CONTROLLER://127.0.0.1:9093
      KAFKA_ADVERTISED_LISTENERS: COMPOSE://kafka:19092,HOST://127.0.0.1:9092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: COMPOSE:PLAINTEXT,HOST:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_INTER_BROKER_LISTENER_NAME: COMPOSE
      KAFKA_LOG_DIRS: /var/lib/kafka/data
      # A topic that a producer made by accident would lack the retention that bearingwatch sets.
      KAFKA_AUTO_CREATE_TOPICS_ENABLE: "false"
      KAFKA_GROUP_INITIAL_REBALANCE_DELAY_MS: "0"
      KAFKA_OFFSETS_TOPIC_NUM_PARTITIONS: "3"
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: "1"
      KAFKA_SHARE_COORDINATOR_STATE_TOPIC_REPLICATION_FACTOR: "1"
      KAFKA_SHARE_COORDINATOR_STATE_TOPIC_MIN_ISR: "1"
    ports: ["127.0.0.1:9092:9092"]
    volumes: ["kafka:/var/lib/kafka/data"]
    stop_grace_period: 1m
    healthcheck:
      <<: *checks
      # Kafka's own tools would start a JVM for each check.
      test: [CMD, bash, -c, "exec 3<>/dev/tcp/127.0.0.1/19092"]

  redis:
    <<: *server
    image: redis:8.10.1-alpine
    # Redis holds the state and the offsets, so it must keep every key, across restarts too.
    command:
      - redis-server
      - --appendonly
      - "yes"
      - --maxmemory-policy
      - noeviction
      - --requirepass
      - ${REDIS_PASSWORD:?run make .env}
    environment:
      REDISCLI_AUTH: ${REDIS_PASSWORD:?run make .env}
    volumes: ["redis:/data"]
    healthcheck:
      <<: *checks
      # redis-cli exits 0 on an error reply, such as the one while the data loads.
      test: [CMD-SHELL, "redis-cli -p 6379 ping | grep -q PONG"]

  worker:
    <<: [*server, *bearingwatch]
    command: [worker]
    environment:
      BEARINGWATCH_KAFKA: kafka:19092
      BEARINGWATCH_REDIS: redis://redis:6379/0
      BEARINGWATCH_REDIS_PASSWORD: ${REDIS_PASSWORD:?run make .env}
      BEARINGWATCH_CONFIG: ${WORKER_CONFIG:-}
      BEARINGWATCH_PROMETHEUS_URL: http://prometheus:9090/api/v1/write
      BEARINGWATCH_PROMETHEUS_MAX_AGE: ${HISTORY:-400d}
      # Prometheus and the health check rely on it, whatever the config file says.
      BEARINGWATCH_WORKER_METRICS_PORT: "9464"
    ports: ["127.0.0.1:9464:9464"]
    volumes: ["${MODELS_DIR:-demo-models}:/models:ro"]
    depends_on:
      kafka: {condition: service_healthy}
      redis: {condition: service_healthy}
      demo-train: {condition: service_completed_successfully, required: false}
    healthcheck:
      <<: *checks
      # Without proxies: Docker passes its client's to every container.
      test:
        - CMD
        - python
        - -c
        - from urllib.request import *; build_opener(ProxyHandler({})).open("http://127.0.0.1:9464/readyz")

  prometheus:
    <<: *server
    image: prom/prometheus:v3.13.1
    command:
      - --config.file=/etc/prometheus/prometheus.yml
      - --web.listen-address=0.0.0.0:9090
      - --web.enable-remote-write-receiver
      - --storage.tsdb.path=/prometheus
      # A bearing takes months to fail, and the default keeps 15 days.
      - --storage.tsdb.retention.time=${HISTORY:-400d}
      - --storage.tsdb.retention.size=${PROMETHEUS_SIZE:-20GB}
    ports: ["127.0.0.1:9090:9090"]
    volumes:
      - ./grafana/prometheus:/etc/prometheus:ro
      - prometheus:/prometheus
    # If it is killed while it sorts old samples into blocks, it can lose some of them.
    stop_grace_period: 5m
    healthcheck:
      <<: *checks
      # -Y off: the image's wget would use a proxy, whatever no_proxy says.
      test: [CMD, wget, -Y, "off", -q, -O, /dev/null, "http://127.0.0.1:9090/-/ready"]

  grafana:
    <<: *server
    image: grafana/grafana:13.2.3
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_ADMIN_PASSWORD:?run make .env}
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/fleet.json
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_ANALYTICS_CHECK_FOR_UPDATES: "false"
      # Or each start replaces the image's Prometheus plugin, and a failed download leaves none.
      GF_PLUGINS_PREINSTALL_AUTO_UPDATE: "false"
      # Plain HTTP, as to Prometheus, goes direct. Notifications by HTTPS keep Docker's proxy settings.
      HTTP_PROXY: ""
      http_proxy: ""
    ports: ["127.0.0.1:3000:3000"]
    volumes:
      - ./grafana/provisioning/alerting:/etc/grafana/provisioning/alerting:ro
      - ./grafana/provisioning/dashboards:/etc/grafana/provisioning/dashboards:ro
      - ./grafana/provisioning/datasources:/etc/grafana/provisioning/datasources:ro
      - ./grafana/dashboards:/etc/grafana/dashboards:ro
      - grafana:/var/lib/grafana
    # Not on the worker: Grafana must be there to say that the worker is down.
    depends_on:
      prometheus: {condition: service_healthy}
    healthcheck:
      <<: *checks
      test: [CMD, curl, --noproxy, "*", -fsS, "http://127.0.0.1:3000/api/health"]

  demo-simulate:
    <<: *demo
    entrypoint: [python]
    command: /examples/recent_farm.py /data
    volumes:
      - ./examples:/examples:ro
      - demo-data:/data

  demo-train:
    <<: *demo
    command: train /data/healthy.parquet
    environment:
      BEARINGWATCH_TRAINING_ANN_MAX_EPOCHS: "10"  # cut short, to keep the demo quick
    depends_on:
      demo-simulate: {condition: service_completed_successfully}

  demo-feed:
    <<: *demo
    command: publish /data/feed.parquet --speed ${DEMO_SPEED:-17280}
    environment:
      BEARINGWATCH_KAFKA: kafka:19092
    depends_on:
      demo-train: {condition: service_completed_successfully}
      worker: {condition: service_healthy}
      prometheus: {condition: service_healthy}

volumes:
  kafka:
  redis:
  prometheus:
  grafana:
  demo-data:
  demo-models:
