# The daemon, Mosquitto, Prometheus and Grafana: docker compose -f config/compose.yaml up --build
# Nothing here asks for a password, so every port is published on loopback only.
name: allocd

services:
  allocd:
    build:
      context: ..
      dockerfile: config/Dockerfile
    # Names this daemon on the status topic, whatever container it runs in.
    hostname: allocd
    init: true
    restart: unless-stopped
    depends_on: [mosquitto]
    ports: ["127.0.0.1:9464:9464"]
    volumes:
      - ./compose/allocd.toml:/etc/allocd/allocd.toml:ro
      - allocd:/var/lib/allocd

  mosquitto:
    image: eclipse-mosquitto:2
    restart: unless-stopped
    ports: ["127.0.0.1:1883:1883"]
    volumes:
      - ./compose/mosquitto.conf:/mosquitto/config/mosquitto.conf:ro
      - mosquitto:/mosquitto/data

  prometheus:
    image: prom/prometheus:v2.53.0
    restart: unless-stopped
    ports: ["127.0.0.1:9090:9090"]
    volumes:
      - ./compose/prometheus.yml:/etc/prometheus/prometheus.yml:ro
      - ./prometheus/alerts.yml:/etc/prometheus/alerts.yml:ro
      - prometheus:/prometheus

  grafana:
    image: grafana/grafana:11.2.0
    restart: unless-stopped
    depends_on: [prometheus]
    ports: ["127.0.0.1:3000:3000"]
    environment:
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/allocd.json
    volumes:
      - ./grafana/provisioning:/etc/grafana/provisioning:ro
      - ./grafana/dashboards:/etc/grafana/dashboards:ro

volumes:
  allocd:
  mosquitto:
  prometheus:
