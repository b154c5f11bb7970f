"""The algebra of Markov chains: what a policy does in the long run, and how soon."""
# ruff: noqa: F401

from .chains import Chain, averages, chain, distances, reachable, recover
from .dynamics import NO_MASS, Dynamics
