"""Cost curves in the two forms that network files give them."""

from collections.abc import Iterable, Sequence
from itertools import pairwise

from eedopf.errors import InputError
from eedopf.model.curves import Curve, Formula, Piece


def polynomial_cost(rising_coefficients: Iterable[float]) -> Curve:
    coefficients = [float(c) for c in rising_coefficients] or [0.0]
    while len(coefficients) > 1 and coefficients[-1] == 0:
        coefficients.pop()
    return Curve((Piece(formulas={"cost": Formula(tuple(coefficients))}),))


def piecewise_cost(points: Sequence[tuple[float, float]], place: str) -> Curve:
    """The line through (output, cost) points. Its first and last segments go on beyond them."""
    pieces = []
    for (low, low_cost), (high, high_cost) in pairwise(points):
        if (low, low_cost) == (high, high_cost):
            continue
        if high <= low:
            raise InputError(
                f"{place}: the points of a piecewise-linear cost must rise in output, "
                f"but {high:g} follows {low:g}."
            )
        slope = (high_cost - low_cost) / (high - low)
        pieces.append(Piece(low, high, {"cost": Formula((low_cost - slope * low, slope))}))
    return Curve.of(pieces) if pieces else polynomial_cost(cost for _, cost in points[:1])
