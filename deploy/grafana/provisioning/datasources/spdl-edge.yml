apiVersion: 1

datasources:
  - name: spdl-edge
    uid: spdl-edge
    type: prometheus
    access: proxy
    url: http://127.0.0.1:9090
    jsonData:
      timeInterval: 1s  # the scrape interval; without it Grafana asks for a point every 15 s at most
