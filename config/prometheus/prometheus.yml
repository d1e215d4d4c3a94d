# Run `prometheus --config.file prometheus.yml`, or copy the rule file and the job into your own config.
global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files:
  - alerts.yml

scrape_configs:
  # List every daemon. The AllocdDown alert relies on this job name.
  - job_name: allocd
    static_configs:
      - targets: ["127.0.0.1:9464"]
