# For the Compose stack. In a Prometheus of your own, add the job and the rule file.
global:
  scrape_interval: 30s
  evaluation_interval: 30s

rule_files: [wearline.rules.yml]

scrape_configs:
  - job_name: wearline  # the rules and the dashboard look for this name
    static_configs:
      - targets: ["wearline:19883"]

alerting:
  alertmanagers:
    - static_configs:
        - targets: ["alertmanager:9093"]
