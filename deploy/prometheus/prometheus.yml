global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files: [alerts.yml]

scrape_configs:
  - job_name: wemsettle  # the alerts and the dashboard use this name
    static_configs:
      - targets: ["worker:6066"]
