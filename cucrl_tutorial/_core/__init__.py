"""Plumbing, which nobody need read to understand the book. None of it is public.

The rest of the module takes what it needs from here, and need not know the rooms.
"""
# ruff: noqa: F401

from . import markov, sampling
from .arrays import TOLERANCE, Booleans, Floats, Integers, Seed
from .display import by_name, summary
from .input import checks, labels, logs, maps, tables
from .input.outline import OPTIONS, Outline
from .input.units import Units
from .lp import solvers, unichain
from .lp.performance import HORIZON, Performance
from .lp.program import Optimum, Program
