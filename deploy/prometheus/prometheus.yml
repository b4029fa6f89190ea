# A central Prometheus, with one entry under scrape_configs for each site.
rule_files: [alerts.yml]

alerting:
  alertmanagers:
    - static_configs:
        - targets: ["127.0.0.1:9093"] # which runs with alertmanager.yml

scrape_configs:
  - job_name: hilgw-north
    scrape_interval: 15s
    scheme: https
    authorization:
      credentials_file: north.token # a viewer's, from that site's `hilgw token add`
    static_configs:
      - targets: ["north.example:8080"]
        labels: {job: hilgw} # which the rules look for
