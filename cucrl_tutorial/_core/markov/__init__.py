"""The algebra of Markov chains: what a policy does in the long run, and how soon."""

from .chains import Chain, averages, chain, distances, reachable, recover
from .dynamics import NO_MASS, Dynamics

__all__ = [
    "NO_MASS",
    "Chain",
    "Dynamics",
    "averages",
    "chain",
    "distances",
    "reachable",
    "recover",
]
