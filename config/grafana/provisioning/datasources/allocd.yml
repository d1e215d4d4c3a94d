apiVersion: 1
datasources:
  - name: Prometheus
    uid: allocd-prometheus
    type: prometheus
    access: proxy
    # The service in compose.yaml. Elsewhere, put your Prometheus's address here.
    url: http://prometheus:9090
    jsonData:
      # The scrape interval, from which Grafana works out the window of each rate.
      timeInterval: 15s
