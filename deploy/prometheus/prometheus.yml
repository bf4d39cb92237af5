global:
  scrape_interval: 5s
  evaluation_interval: 15s

rule_files: [alerts.yml]

scrape_configs:
  - job_name: voltrack
    static_configs:
      - targets: ["voltrack:9180"]
  - job_name: voltrack-daily
    static_configs:
      - targets: ["voltrack-daily:9180"]
