"""`out/signal` while a cabinet times the signal itself: what it shows, or that nobody knows."""

from msgspec.structs import replace

from spdl_edge.control.commands import INDICATIONS_UNKNOWN, Signal
from spdl_edge.control.signal.cabinet import OFF_PLAN, SHADOW, CabinetWatch
from spdl_edge.control.signal.rings import Lamps


def as_the_cabinet_shows(signal: Signal, watch: CabinetWatch, reason: str) -> Signal:
    """Our signal, with the cabinet's indications in place of ours. `reason` says why."""
    unknown = reason in INDICATIONS_UNKNOWN
    lamps = Lamps() if unknown else watch.lamps
    return replace(
        signal,
        green=lamps.green,
        yellow=lamps.yellow,
        walk=lamps.walk,
        ped_clear=lamps.ped_clear,
        interrupted=reason,
        ended={},
        overlaps={} if unknown else watch.overlaps,
        unknown=unknown,
    )


def reason_in_shadow(watch: CabinetWatch, now: float) -> str:
    """A cabinet that we only shadow was never on our plan, so being off it is no fault."""
    trouble = watch.trouble(None, now)
    return SHADOW if trouble is None or trouble == OFF_PLAN else trouble
