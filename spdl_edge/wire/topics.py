"""A site's MQTT topics."""

from urllib.parse import quote


def escape(vehicle_id: str) -> str:
    """A vehicle id as one topic level: percent-encoded, so no '/', '+', '#' or '$' survives."""
    return quote(vehicle_id, safe="")


class Topics:
    def __init__(self, site_id: str) -> None:
        self.prefix = f"spdl/{site_id}/"
        self.inputs = self.prefix + "in/"
        self.outputs = self.prefix + "out/"
        self.bsm = self.inputs + "bsm"
        self.queue = self.inputs + "queue"
        self.clock = self.inputs + "clock"
        self.phase = self.outputs + "phase"
        self.signal = self.outputs + "signal"
        self.status = self.outputs + "status"
        self.clock_echo = self.outputs + "clock"
        self.platoons = self.outputs + "platoon/"
        self.trajectories = self.outputs + "trajectory/"

    def platoon(self, arm: str) -> str:
        return self.platoons + arm

    def trajectory(self, vehicle_id: str) -> str:
        return self.trajectories + escape(vehicle_id)
