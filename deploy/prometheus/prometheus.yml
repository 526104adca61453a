# Prometheus for spdl-edge. Each site is one file in /etc/prometheus/spdl-edge/, read as it changes:
#
#   - targets: ["127.0.0.1:9464"]
#     labels: {site: "paper"}

global:
  evaluation_interval: 15s

rule_files:
  - rules.yml

scrape_configs:
  - job_name: spdl-edge
    # A yellow lasts about 3 s, and the signal timeline must show it.
    scrape_interval: 1s
    scrape_timeout: 1s
    file_sd_configs:
      - files:
          - /etc/prometheus/spdl-edge/*.yml
