"""Who works the rings under rolling timing."""

from enum import Enum, auto


class Mode(Enum):
    """Each time that the rings are worked, the first of these that applies is in charge."""

    # A cabinet times the signal itself, because we only shadow it or it has left our plan.
    CABINET = auto()
    # The usual mode. A plan that is fresh, or that promises rest on, is carried out. A preemption
    # gives the plan up.
    PLANNED = auto()
    # The plan has been given up, but CAVs that are too close to stop still need their green.
    KEEPING_PROMISES = auto()
    # An emergency vehicle has asked for its arm.
    PREEMPTED = auto()
    # The request has ended, and the greens that it began are having their minimum.
    LEAVING_PREEMPTION = auto()
    # There is no plan, and force-offs keep the windows of fixed coordination.
    COORDINATED = auto()
    # There is no plan, and the rings run as an ordinary actuated controller.
    ACTUATED = auto()
