# The agent with a broker, monitoring and a dashboard. In this folder:
#   cp env.example .env      and fill in the passwords
#   docker compose up -d --build
#
# Only MQTT is open to the network. The web pages, most of which have no login, are on 127.0.0.1.

x-service: &service
  restart: unless-stopped
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  logging:
    driver: local  # it rotates; the default driver fills the disk in time

services:
  wearline:
    <<: *service
    build:
      context: ../..
      dockerfile: deploy/container/Dockerfile
    init: true
    depends_on: [mosquitto]
    environment:
      WEARLINE_PASSWORD: ${WEARLINE_PASSWORD:?set it in .env}
    ports: ["127.0.0.1:19883:19883"]
    volumes:
      - ./config:/etc/wearline:ro
      - wearline:/var/lib/wearline
    stop_grace_period: 60s

  mosquitto:
    <<: *service
    image: eclipse-mosquitto:2.0.22
    user: "1883:1883"
    entrypoint: [/bin/sh, /mosquitto/start.sh]
    environment:
      WEARLINE_PASSWORD: ${WEARLINE_PASSWORD:?set it in .env}
      GATEWAY_PASSWORD: ${GATEWAY_PASSWORD:?set it in .env}
      MAINTENANCE_PASSWORD: ${MAINTENANCE_PASSWORD:?set it in .env}
    ports: ["1883:1883"]
    volumes:
      - ./mosquitto.sh:/mosquitto/start.sh:ro
      - ../mosquitto:/mosquitto/config:ro
      - mosquitto:/mosquitto/data
    stop_grace_period: 60s  # it saves its queues as it stops

  prometheus:
    <<: *service
    image: prom/prometheus:v3.5.0
    command:
      - --config.file=/etc/prometheus/prometheus.yml
      - --storage.tsdb.path=/prometheus
      - --storage.tsdb.retention.time=1y
      - --storage.tsdb.retention.size=2GB
    ports: ["127.0.0.1:9090:9090"]
    volumes:
      - ../prometheus:/etc/prometheus:ro
      - prometheus:/prometheus

  alertmanager:
    <<: *service
    image: prom/alertmanager:v0.28.1
    command:
      - --config.file=/etc/alertmanager/alertmanager.yml
      - --storage.path=/alertmanager
      - --cluster.listen-address=
    ports: ["127.0.0.1:9093:9093"]
    volumes:
      - ../alertmanager:/etc/alertmanager:ro
      - alertmanager:/alertmanager

  grafana:
    <<: *service
    image: grafana/grafana:12.1.0
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_PASSWORD:?set it in .env}
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/wearline.json
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_ANALYTICS_CHECK_FOR_UPDATES: "false"
    ports: ["127.0.0.1:3000:3000"]
    volumes:
      - ../grafana/provisioning:/etc/grafana/provisioning:ro
      - ../grafana/dashboards:/etc/grafana/dashboards:ro
      - grafana:/var/lib/grafana

volumes:
  wearline:
  mosquitto:
  prometheus:
  alertmanager:
  grafana:
