apiVersion: 1
providers:
  - name: wemsettle
    type: file
    options:
      path: /etc/grafana/dashboards
