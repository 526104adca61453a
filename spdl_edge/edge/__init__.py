"""The asyncio shell: MQTT, the solver worker, metrics, systemd and the recorder."""
