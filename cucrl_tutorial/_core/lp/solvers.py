"""HiGHS, kept warm, and PuLP/CBC, for one LP. `program` checks what they answer.

    maximise  rewards · y   subject to   costs @ y <= limits,
                                         balance @ y = (0, …, 0, 1),   y >= 0.

Each returns y and the duals of the rows, in that order, or None if it has no optimum.
"""

import os
from functools import cache
from typing import Any

import highspy
import numpy as np
import pulp
from scipy import sparse

from ..arrays import Floats
from ..input import checks

Answer = tuple[Floats, Floats] | None
_FEASIBILITY = 1e-10  # asked of both solvers; their default is 1e-7

# PuLP 3 builds a sum from its terms in the constructor, and PuLP 4 in from_list.
_expression = getattr(pulp.LpAffineExpression, "from_list", pulp.LpAffineExpression)


class Highs:
    """One in-process model, which starts each solve from the last basis.

    An `elastic` one has a last variable t, which is added to every limit and taken off
    the objective.
    """

    def __init__(
        self, balance: sparse.csr_array, limits: Floats, elastic: bool = False
    ) -> None:
        highs: Any = highspy.Highs()
        highs.setOptionValue("output_flag", False)
        highs.setOptionValue("solver", "simplex")
        highs.setOptionValue("primal_feasibility_tolerance", _FEASIBILITY)
        highs.setOptionValue("dual_feasibility_tolerance", 1e-9)
        highs.setOptionValue("small_matrix_value", 1e-12)
        rows, size = balance.shape
        m = len(limits)
        if size > 250:  # Dantzig's pivot rule is then about a quarter quicker
            highs.setOptionValue("simplex_dual_edge_weight_strategy", 0)
        self._highs = highs
        self._columns = np.arange(size, dtype=np.int32)
        highs.addVars(size, np.zeros(size), np.full(size, np.inf))
        for limit in limits:  # these rows' coefficients are set at each solve
            highs.addRow(-np.inf, limit, size, self._columns, np.ones(size))
        totals = np.append(np.zeros(rows - 1), 1)
        entries = balance.nnz, balance.indptr, balance.indices, balance.data
        highs.addRows(rows, totals, totals, *entries)
        if elastic:
            highs.addCol(1.0, -np.inf, np.inf, m, np.arange(m), -np.ones(m))

    def optimise(self, rewards: Floats, costs: Floats) -> Answer:
        highs = self._highs
        highs.changeColsCost(len(rewards), self._columns, -rewards)
        for row, coefficients in enumerate(costs.tolist()):
            for column, coefficient in enumerate(coefficients):
                highs.changeCoeff(row, column, coefficient)
        # The dual simplex method, 1, is the quickest. Now and then it gives up when
        # many costs are all but equal, and the primal method, 4, starts afresh.
        for strategy in 1, 4:
            highs.setOptionValue("simplex_strategy", strategy)
            highs.run()
            if highs.getModelStatus() == highspy.HighsModelStatus.kOptimal:
                found = highs.getSolution()
                mass = np.array(found.col_value)[: len(rewards)]
                return mass, -np.array(found.row_dual)
            if highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible:
                break
            highs.clearSolver()
        return None

    @property
    def basis(self) -> list[list[int]] | None:
        """HiGHS's status codes for the columns, and for the rows."""
        basis = self._highs.getBasis()
        parts = basis.col_status, basis.row_status
        return [list(map(int, part)) for part in parts] if basis.valid else None

    @basis.setter
    def basis(self, codes: list[list[int]]) -> None:
        basis = highspy.HighsBasis()
        basis.col_status, basis.row_status = (
            list(map(highspy.HighsBasisStatus, part)) for part in codes
        )
        self._highs.setBasis(basis)


def cbc(
    balance: sparse.csr_array, limits: Floats, rewards: Floats, costs: Floats
) -> Answer:
    """Build a PuLP model afresh, and hand it to the CBC executable."""
    solver = find_cbc()
    if solver is None:
        return None
    problem = pulp.LpProblem("occupation", pulp.LpMinimize)
    y = [problem.add_variable(f"y{j}", lowBound=0) for j in range(len(rewards))]
    problem += _dot(-rewards, y)
    for cost, limit in zip(costs, limits.tolist(), strict=True):
        problem += _dot(cost, y) <= limit
    for row in sparse.csr_matrix(balance[:-1]):
        problem += _dot(row.data, [y[j] for j in row.indices]) == 0
    problem += pulp.lpSum(y) == 1
    try:
        outcome = problem.solve(solver)
    except (pulp.PulpSolverError, OSError):
        return None
    if getattr(outcome, "status", outcome) != 1:  # 1 means optimal
        return None
    duals = [row.pi or 0.0 for row in problem.constraints()]
    return np.array([variable.value() or 0.0 for variable in y]), np.array(duals)


def _dot(coefficients: Floats, variables: list[Any]) -> Any:
    return _expression(list(zip(variables, coefficients.tolist(), strict=True)))


@cache
def find_cbc() -> Any:
    """PuLP's CBC, once it has solved a trial problem here. Otherwise None."""
    bundled = getattr(getattr(pulp, "PULP_CBC_CMD", None), "pulp_cbc_path", None)
    options = [f"primalTolerance {_FEASIBILITY}", "dualTolerance 1e-9"]
    solver = pulp.COIN_CMD(path=bundled, msg=False, mip=False, options=options)
    if " " in solver.tmpDir:  # PuLP splits CBC's command at spaces
        solver.tmpDir = "/tmp" if os.name == "posix" else os.curdir
    trial = pulp.LpProblem("trial", pulp.LpMinimize)
    x = trial.add_variable("x", lowBound=0)
    trial += 1.0 * x
    trial += x >= 1
    try:
        trial.solve(solver)
    except (pulp.PulpSolverError, OSError) as error:
        checks.warn(
            f"CBC cannot run here ({error}), so HiGHS solves the LPs. Pass "
            'solver="highs" to say so yourself. PuLP 4 gets its CBC from: '
            'pip install "pulp[cbc]".'
        )
        return None
    return solver
