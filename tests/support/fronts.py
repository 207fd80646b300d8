"""Judges of fronts that share no code with eedopf."""

import numpy as np


def dominated_rows(values):
    """Every objective is minimised."""
    no_worse, better = (values[:, None] <= values).all(axis=2), (values[:, None] < values).any(axis=2)
    return set(np.flatnonzero((no_worse & better).any(axis=0)).tolist())


def staircase_area(scaled, reference=1.1):
    """The hypervolume of non-dominated points in two objectives."""
    first, second = scaled[np.argsort(scaled[:, 0])].T
    return float(np.diff(first, append=reference) @ (reference - second))


def values_of(result):
    return result.points[result.axes].to_numpy()
