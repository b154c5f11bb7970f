"""Learners. Each says what to play and for how long, and is told what happened.

Read `interface` first, and then one short file for each algorithm.
"""

from ..observations import Feedback
from .certified_ucrl import CertifiedUCRL
from .cucrl import CUCRL
from .event_learner import EventLearner
from .op_ucrl import OPUCRL

__all__ = ["CUCRL", "CertifiedUCRL", "EventLearner", "Feedback", "OPUCRL"]


class _Plan:
    """Receives the attributes of a plan that was pickled in format 1."""
