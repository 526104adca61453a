- targets: ["127.0.0.1:9464"]
  labels: {site: "paper"}
