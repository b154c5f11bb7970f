"""Solve the LP in long arithmetic, where double precision cannot be trusted.

An occupation measure is a mixture of *corners*: recurrent classes of deterministic
policies. So run the simplex method, in fractions, on the weights of the corners. They
are too many to list, but policy iteration finds the best one at the present prices.
This is Dantzig and Wolfe's column generation.
"""

from decimal import Decimal, localcontext
from fractions import Fraction
from typing import Any

import numpy as np

from .. import markov
from ..arrays import TOLERANCE, Booleans, Floats
from ..input import checks
from .solvers import Answer

_PENALTY = 10**20  # the price of overspending
_ROUNDING = 1e-14  # in a budget, or in the cost of a corner
_MAX_WORK = 2 * 10**7  # long multiplications, which is some seconds
_STOP, _EARN = -1, -2  # two made-up states, whose values are 0 and 1

_fractions: Any = np.frompyfunc(Fraction, 1, 1)
_decimals: Any = np.frompyfunc(Decimal, 1, 1)


class TooLarge(Exception):
    """The work would take too long."""


def optimise(
    transitions: Floats, allowed: Booleans, signals: Floats, limits: Floats
) -> Answer:
    """Return the (S, A) occupation and (m,) prices, or None if infeasible."""
    corners = _Corners(transitions, allowed, signals)
    # A very narrow miss may be rounding in whatever made the budget.
    for leeway in _ROUNDING, 1e-13, 1e-11, 1e-9:
        if found := _simplex(corners, limits + leeway):
            break
    else:
        return None

    # Would budgets that differ only by rounding have had another answer?
    tight = _simplex(corners, limits - _ROUNDING) or found
    if leeway > 1e-13:
        checks.warn(
            "Double precision cannot decide this LP: the budgets are missed by under "
            f"{leeway:g} of their scale, and count as met. Move the budget a little."
        )
    elif np.vdot(signals[0], found[0] - tight[0]) > TOLERANCE:
        checks.warn(
            "Double precision cannot decide this LP: policies whose costs differ by no "
            "more than rounding have different rewards, and a budget lies among them. "
            "Move the budget a little."
        )
    return found


def _simplex(corners: "_Corners", limits: Floats) -> Answer:
    """The best mixture of corners and the prices, or None if none is within `limits`.

    Any weight that is left over goes to a make-believe corner, which is 1 under every
    budget and has a terrible reward. So it is used only if nothing else will do. Each
    row then reads Σ weight (cost - limit + 1) <= 1, and the last Σ weight <= 1.
    """
    rows = len(limits) + 1
    # The inverse of the basis, with the weights to its right and the duals below.
    table = _fractions(np.eye(rows + 1))
    table[:, -1] = 1 - table[:, -1]
    nothing = 0 * corners.signals[0]  # the occupation of a slack
    basis = [nothing] * rows
    while True:
        duals = table[-1, :-1]
        if duals.min() < 0:  # a slack comes back into the basis
            corner = nothing
            column = table[:, duals.argmin()].copy()
        else:
            corner = corners.best(duals[:-1])
            point = _fractions(markov.averages(corners.signals, corner))
            column = table[:, :-1] @ np.append(point[1:] - _fractions(limits) + 1, 1)
            column[-1] -= point[0] + _PENALTY
        if column[-1] >= 0:  # it is no improvement
            break
        blocking = np.flatnonzero(column > 0)
        leaving = blocking[(table[blocking, -1] / column[blocking]).argmin()]
        pivot = table[leaving] / column[leaving]
        table -= np.outer(column, pivot)
        table[leaving] = pivot
        basis[leaving] = corner

    weights = table[:-1, -1] * list(map(np.any, basis))
    if weights.sum() < 1:
        return None
    return np.tensordot(weights.astype(float), basis, 1), duals[:-1].astype(float)


class _Corners:
    """Policy iteration with a discount rate of 10^-digits.

    The rate times the largest value bounds every corner's average from above. If the
    policy's best class falls short of that, the rate was too high.
    """

    def __init__(self, transitions: Floats, allowed: Booleans, signals: Floats) -> None:
        self.transitions = transitions
        self.signals = signals
        self.digits = 40
        self.work = 0
        self.spend(20 * np.count_nonzero(transitions))
        self.moves: dict[int, dict[int, dict[int, Decimal]]] = {}
        for s, a, t in np.argwhere(transitions * allowed[..., None]).tolist():
            row = self.moves.setdefault(s, {}).setdefault(a, {})
            row[t] = Decimal(transitions[s, a, t])
        self.choice = {s: max(actions) for s, actions in self.moves.items()}

    def spend(self, work: Any) -> None:
        self.work += work * (1 + self.digits // 200)
        if self.work > _MAX_WORK:
            raise TooLarge

    def best(self, prices: Any) -> Floats:
        """The (S, A) corner with the most reward, less its costs at these prices."""
        weights = np.append(_fractions(1), -prices)
        while True:
            with localcontext(prec=self.digits + 60):
                digits = [
                    Decimal(each.numerator) / each.denominator for each in weights
                ]
                net = np.tensordot(digits, _decimals(self.signals), 1)
                ceiling = self._iterate(net)
            policy = np.zeros(net.shape)
            policy[list(self.choice), list(self.choice.values())] = 1
            chain = markov.chain(self.transitions, policy)
            gains = chain.gains(net[None].astype(float))[:, 0]
            start = max(self.choice, key=gains.item)
            if ceiling - gains[start] <= 1e-13 * abs(weights).sum():
                return chain.occupation(start)
            self.digits *= 2

    def _iterate(self, net: Any) -> float:
        """Improve the policy for as long as we can, and return the bound from above."""
        rate = Decimal(10) ** -self.digits
        while True:
            values = self._values(net, rate)
            before = self.choice.copy()
            for s, actions in self.moves.items():
                advantage = {
                    a: net[s, a]
                    + sum(p * (values[t] - values[s]) for t, p in row.items())
                    for a, row in actions.items()
                }
                advantage[before[s]] += Decimal("1e-25")  # in a tie, do not change
                self.choice[s] = max(advantage, key=advantage.__getitem__)
            if self.choice == before:
                return float(rate * max(map(values.__getitem__, before)))

    def _values(self, net: Any, rate: Decimal) -> dict[int, Any]:
        """Solve for the policy's discounted values, by eliminating states."""
        rows = {
            s: self.moves[s][a] | {_STOP: rate, _EARN: net[s, a]}
            for s, a in self.choice.items()
        }
        eliminated = []
        while rows:
            state, row = rows.popitem()
            row.pop(state, None)
            leaving = sum(p for t, p in row.items() if t != _EARN)
            sources = [other for other in rows.values() if state in other]
            self.spend(20 + len(rows) // 20 + len(sources) * len(row))
            for source in sources:
                share = source.pop(state) / leaving
                for t, p in row.items():
                    source[t] = source.get(t, 0) + share * p
            eliminated.append((state, row, leaving))
        values: dict[int, Any] = {_STOP: 0, _EARN: 1}
        for state, row, leaving in reversed(eliminated):
            values[state] = sum(p * values[t] for t, p in row.items()) / leaving
        return values
