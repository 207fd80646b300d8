"""The parts that Python users build on: a loaded case, and its batched power flow."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from eedopf.errors import InputError
from eedopf.io.case import Case, load_case
from eedopf.model.arrays import BoolArray, FloatArray
from eedopf.model.grid import Grid, energise
from eedopf.options.settings import Settings
from eedopf.powerflow.batch import HOLD, SWITCH
from eedopf.problems.ac.problem import AcProblem
from eedopf.problems.ac.solved import Solved
from eedopf.workflows.ac_task import network_of

_prepared: "WeakKeyDictionary[Case, AcProblem]" = WeakKeyDictionary()


def load(case: Any, **options: Any) -> Case:
    """Reads a case or a system once, for any number of calls.

    `case` is a built-in name, a path, `pandapower:NAME`, a pandapower net or a PYPOWER dict. The
    options are those under "The case" in `eedopf solve --help`.
    """
    return load_case(case, Settings.parse("load", options).given_in("case"))


class PowerFlows:
    """Solved power flows, one to a row. Columns are the input's buses or generators, in its order.

    NaN marks a flow that did not converge, and a bus that is not energised.
    """

    def __init__(self, parts: Sequence[Solved]) -> None:
        self._parts, self._grid = parts, parts[0].grid

    @cached_property
    def converged(self) -> BoolArray:
        return np.concatenate([part.flows.converged for part in self._parts])

    @cached_property
    def vm_pu(self) -> FloatArray:
        return self._joined([part.vm_pu for part in self._parts])

    @cached_property
    def va_degree(self) -> FloatArray:
        return self._joined([part.va_degree for part in self._parts])

    @cached_property
    def p_mw(self) -> FloatArray:
        """0 for a generator that is out of service."""
        return self._by_generator([part.p_mw for part in self._parts])

    @cached_property
    def q_mvar(self) -> FloatArray:
        return self._by_generator([part.q_mvar for part in self._parts])

    def _by_generator(self, tables: list[FloatArray]) -> FloatArray:
        whole = np.zeros((len(self.converged), len(self._grid.network.generators)))
        whole[:, self._grid.generator_rows] = np.concatenate(tables)
        return self._joined([whole])

    def _joined(self, tables: list[FloatArray]) -> FloatArray:
        table = tables[0] if len(tables) == 1 else np.concatenate(tables)
        return table if self.converged.all() else np.where(self.converged[:, None], table, np.nan)


def power_flow(
    case: Any,
    p_mw: Any = None,
    vm_pu: Any = None,
    *,
    q_limits: bool = False,
    tolerance: float = HOLD.tolerance_pu,
    threads: int | None = None,
) -> PowerFlows:
    """Solves a batch of AC power flows.

    `p_mw` and `vm_pu` have a row for each flow and a column for each generator of the case, or for
    each one in service. What is left out is as in the case. The balancing units' P is a result.
    With `q_limits`, a generator at a reactive limit lets its voltage go. `tolerance` bounds the
    power mismatch in p.u. Pass what `load` returned to prepare a network only once.
    """
    options = Settings.parse("check", {"threads": threads, "tolerance": tolerance})
    ac = _problem_of(case if isinstance(case, Case) else load(case))
    grid, setpoints = ac.grid, ac.power_flow.stored
    if p_mw is not None:
        setpoints = ac.controls.with_following_q(setpoints._replace(p_mw=_of_running("p_mw", p_mw, grid)))
    if vm_pu is not None:
        holds = np.flatnonzero(grid.generators.holds_voltage)
        last_holder = np.empty(len(grid.held_nodes), dtype=int)
        last_holder[grid.held_position[holds]] = holds
        setpoints = setpoints._replace(vm_pu=_of_running("vm_pu", vm_pu, grid)[:, last_holder])
    if len({len(setpoints.p_mw), len(setpoints.vm_pu)} - {1}) > 1:
        raise InputError(f"p_mw has {len(setpoints.p_mw)} rows, but vm_pu has {len(setpoints.vm_pu)}.")
    rules = (SWITCH._replace(switch_below_pu=float(tolerance)) if q_limits else HOLD)._replace(
        tolerance_pu=float(tolerance)
    )
    flows = ac.power_flow.solve(setpoints, rules, threads=options.search.threads)
    return PowerFlows([Solved(grid, ac.curves, ac.power_flow.intact, setpoints, flows)])


def _problem_of(case: Case) -> AcProblem:
    if case not in _prepared:
        _prepared[case] = AcProblem(energise(network_of(case, "power_flow"), case.name), objectives=())
    return _prepared[case]


def _of_running(name: str, values: Any, grid: Grid) -> FloatArray:
    try:
        table = np.atleast_2d(np.asarray(values, dtype=float))
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be an array of numbers: {error}") from None
    count, running = len(grid.network.generators), len(grid.generators)
    if table.ndim != 2 or table.shape[1] not in (count, running):
        raise InputError(
            f"{name} must have the shape (flows, {count}), a column for each generator, but has {table.shape}."
        )
    return table if table.shape[1] == running else table[:, grid.generator_rows]
