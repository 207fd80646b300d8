"""One particle swarm, whose parameters make it each of the published variants."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from eedopf.model.arrays import FloatArray, IntArray
from eedopf.model.problem import Scores
from eedopf.options import parsers as parse

#: A value at the first iteration and at the last, with a straight line between.
Schedule = tuple[float, float]


def parameter(default: Any, parser: parse.Parser[Any]) -> Any:
    """A field that `--set` can reach."""
    return field(default=default, metadata={"parse": parser})


def schedule(value: Any) -> Schedule:
    ends = parse.pair(value) if isinstance(value, tuple) or ":" in str(value) else (value, value)
    return parse.not_negative(ends[0]), parse.not_negative(ends[1])


def _speed_cap(value: Any) -> float | None:
    return None if str(value).casefold() == "none" else parse.positive(value)


def _start_speed(value: Any) -> float | str:
    return "range" if str(value).casefold() == "range" else parse.not_negative(value)


@dataclass(frozen=True)
class SwarmParameters:
    """Speeds are shares of each control's range."""

    inertia: Schedule = parameter((0.9, 0.4), schedule)
    #: The pull to the particle's own best, and to its leader.
    c1: Schedule = parameter((2.05, 2.05), schedule)
    c2: Schedule = parameter((2.05, 2.05), schedule)
    max_speed: float | None = parameter(0.2, _speed_cap)
    #: First speeds are uniform within this; `range` means any step that ends within the bounds.
    start_speed: float | str = parameter(0.2, _start_speed)
    #: Multiplies the speed of a particle that hits a bound.
    wall_speed: float = parameter(-0.5, parse.number)
    #: A step starts from the particle's `position`, or from its own `best`.
    step_from: str = parameter("position", parse.choice("start of a step", "position", "best"))
    #: Each group follows its own leader, and the groups are dealt again by rank (frog leaping).
    groups: int = parameter(1, parse.whole(1, 100_000))
    shuffle_every: int = parameter(10, parse.whole(1, 10_000_000))
    #: Move each particle to where the problem's repair put it: voltages at a Q limit, the balance.
    write_back: bool = parameter(True, parse.flag)
    #: How a dispatch is balanced. It means nothing on an AC network.
    repair: str = parameter("share", parse.choice("repair", "share", "slack"))


class Flight:
    """Positions and speeds, and the rule that moves them (Kennedy and Eberhart 1995)."""

    def __init__(
        self,
        start: FloatArray,
        lower: FloatArray,
        upper: FloatArray,
        parameters: SwarmParameters,
        rng: np.random.Generator,
    ) -> None:
        self._parameters, self._rng = parameters, rng
        # Full-size copies: numpy is several times slower when it broadcasts along short rows.
        self._lower, self._upper = (np.tile(end, (len(start), 1)) for end in (lower, upper))
        span = self._upper - self._lower
        self._max_speed = span + math.inf if parameters.max_speed is None else span * parameters.max_speed
        self._min_speed = -self._max_speed
        self.x = start.copy()
        if isinstance(parameters.start_speed, str):
            self._speed = self._lower + span * rng.random(start.shape) - start
        else:
            self._speed = parameters.start_speed * span * rng.uniform(-1, 1, start.shape)

    def move(self, own_best: FloatArray, leader: FloatArray, progress: float) -> None:
        """One step towards each particle's own best and its leader; `progress` runs from 0 to 1."""
        rules = self._parameters
        inertia, c1, c2 = (a + (b - a) * progress for a, b in (rules.inertia, rules.c1, rules.c2))
        own, social = self._rng.random((2, *self.x.shape))
        speed = inertia * self._speed + c1 * own * (own_best - self.x) + c2 * social * (leader - self.x)
        if rules.max_speed is not None:
            speed = np.minimum(np.maximum(speed, self._min_speed), self._max_speed)
        free = (own_best if rules.step_from == "best" else self.x) + speed
        self.x = np.minimum(np.maximum(free, self._lower), self._upper)
        self._speed = np.where(self.x == free, speed, rules.wall_speed * speed)


class Swarm:
    """Minimises one objective, and ranks feasible before infeasible (Deb 2000)."""

    def __init__(
        self,
        start: FloatArray,
        lower: FloatArray,
        upper: FloatArray,
        parameters: SwarmParameters,
        rng: np.random.Generator,
    ) -> None:
        self._parameters = parameters
        self._flight = Flight(start, lower, upper, parameters, rng)
        self._best = Scores(np.full((len(start), 1), np.inf), np.full(len(start), np.inf), start.copy())
        self._group = np.zeros(len(start), dtype=np.int64)
        self._moves = 0

    def ask(self, progress: float) -> FloatArray:
        if progress > 0:
            self._flight.move(self._best.x, self._best.x[self._leaders()], progress)
            self._moves += 1
        return self._flight.x

    def tell(self, scores: Scores) -> None:
        if self._parameters.write_back:
            self._flight.x = scores.x
        best = self._best
        lower_value = scores.objectives[:, 0] < best.objectives[:, 0]
        better = np.where(scores.violation == best.violation, lower_value, scores.violation < best.violation)
        rows = np.flatnonzero(better)
        best.x[rows], best.objectives[rows] = self._flight.x[rows], scores.objectives[rows]
        best.violation[rows] = scores.violation[rows]

    def _leaders(self) -> IntArray | int:
        if self._parameters.groups == 1:
            return self._best.best_row()
        ranking = self._best.ranking()
        if self._moves % self._parameters.shuffle_every == 0:
            self._group[ranking] = np.arange(len(ranking)) % self._parameters.groups
        first_of_group = np.unique(self._group[ranking], return_index=True)[1]
        return ranking[first_of_group][self._group]
