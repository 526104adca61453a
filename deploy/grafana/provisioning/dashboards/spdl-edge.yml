apiVersion: 1

providers:
  - name: spdl-edge
    folder: spdl-edge
    type: file
    options:
      path: /var/lib/grafana/dashboards/spdl-edge
