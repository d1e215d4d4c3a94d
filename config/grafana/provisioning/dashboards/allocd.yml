apiVersion: 1
providers:
  - name: allocd
    type: file
    options:
      # Put the files of config/grafana/dashboards here.
      path: /etc/grafana/dashboards
