apiVersion: 1
providers:
  - name: voltrack
    type: file
    options:
      path: /etc/grafana/dashboards
