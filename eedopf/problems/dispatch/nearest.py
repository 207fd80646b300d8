"""The schedule that keeps every limit, zone and ramp, and misses the demand by least."""

import numpy as np
from scipy import sparse

from eedopf.model.arrays import FloatArray
from eedopf.model.watch import Watch
from eedopf.problems.dispatch.horizon import Horizon
from eedopf.problems.dispatch.repair import repair

_MOST_LINEARISATIONS = 8
_MOST_NODES = 2000


def nearest_schedule(horizon: Horizon, p_mw: FloatArray, watch: Watch) -> FloatArray:
    """An elastic linear program, with a binary for the side of each zone and the losses linear around
    the last answer. Among equals it stays near `p_mw`, and meets earlier periods first."""
    from scipy.optimize import Bounds, LinearConstraint, milp  # slow to import, and seldom needed

    room, (periods, units) = horizon.room, horizon.shape
    slots = sparse.identity(periods * units, format="csr")
    low_mw, high_mw = room.low_mw.ravel(), room.high_mw.ravel()
    zones_mw = room.zones_mw.reshape(periods * units, -1, 2) if room.zones_mw.size else np.zeros((1, 0, 2))
    slot, zone = np.nonzero((zones_mw[..., 0] >= low_mw[:, None]) & (zones_mw[..., 1] <= high_mw[:, None]))
    below_mw, above_mw = zones_mw[slot, zone].T
    ramped = np.flatnonzero(np.isfinite(room.ramp_up_mw) | np.isfinite(room.ramp_down_mw))
    # Columns: outputs; their rises and falls from `p_mw`; each period's shortfall and surplus; the sides.
    sizes = (periods * units,) * 3 + (periods, periods, len(slot))

    def rows(count: int, **blocks: sparse.spmatrix) -> sparse.spmatrix:
        names = ("output", "rise", "fall", "shortfall", "surplus", "side")
        return sparse.hstack(
            [blocks.get(n, sparse.csr_matrix((count, size))) for n, size in zip(names, sizes)]
        )  # noqa: B905

    fixed = [
        LinearConstraint(
            rows(len(ramped), output=slots[ramped] - slots[ramped - units]),
            -room.ramp_down_mw.flat[ramped],
            room.ramp_up_mw.flat[ramped],
        ),
        LinearConstraint(
            rows(len(slot), output=slots[slot], side=sparse.diags(below_mw - high_mw[slot])), ub=below_mw
        ),
        LinearConstraint(
            rows(len(slot), output=slots[slot], side=sparse.diags(low_mw[slot] - above_mw)), lb=low_mw[slot]
        ),
    ]
    urgency = np.linspace(1.5, 1.0, periods)
    costs = np.concatenate([0 * low_mw, np.full(2 * sizes[0], 1e-5), urgency, urgency, np.zeros(len(slot))])
    is_side = np.arange(sum(sizes)) >= sum(sizes[:-1])
    bounds = Bounds(np.zeros(sum(sizes)), np.where(is_side, 1.0, np.inf))
    bounds.lb[: sizes[0]], bounds.ub[: sizes[0]] = low_mw, high_mw

    each = sparse.identity(periods)
    for _ in range(_MOST_LINEARISATIONS):
        delivered = horizon.delivered(p_mw)
        needed_mw = (delivered * p_mw).sum(axis=1) - horizon.imbalance_mw(p_mw)
        balance = rows(
            periods, output=sparse.block_diag(list(delivered[:, None])), shortfall=each, surplus=-each
        )
        moves = rows(sizes[0], output=slots, rise=-slots, fall=slots)
        constraints = [
            LinearConstraint(balance, needed_mw, needed_mw),
            LinearConstraint(moves, p_mw.ravel(), p_mw.ravel()),
            *fixed,
        ]
        options = {"node_limit": _MOST_NODES, "mip_rel_gap": 1e-2}
        answer = milp(costs, integrality=is_side, bounds=bounds, constraints=constraints, options=options)
        if answer.x is None:
            break
        before_mw, p_mw = p_mw, answer.x[: sizes[0]].reshape(periods, units)
        if not len(horizon.losses.b0) or np.abs(p_mw - before_mw).max() < 1e-4 or watch.should_stop():
            break
    imbalance_mw = horizon.imbalance_mw(p_mw)
    if np.abs(imbalance_mw).max() < 1e-4:  # the solver's own tolerance, which the repair removes
        return repair(horizon, p_mw[None]).p_mw[0]
    return p_mw
