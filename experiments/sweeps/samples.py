"""Which runs a sweep makes: a grid, seeded random draws, or the draws at each point of a grid."""

from __future__ import annotations

import math
import zlib
from collections import Counter
from collections.abc import Container, Mapping, Sized
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...common.arrays import Array
from ...common.errors import InputError
from ...common.vector_names import find_array, spread, spread_names

MAX_RUNS = 10_000_000


@dataclass(frozen=True)
class Uniform:
    """Values drawn evenly between `low` and `high`."""

    low: float
    high: float

    def __post_init__(self) -> None:
        if not (math.isfinite(self.high - self.low) and self.low <= self.high):
            raise InputError(f"{self} needs two finite numbers, the lower one first.")

    def draw(self, generator: np.random.Generator, count: int) -> Array:
        """`count` independent values."""
        return generator.uniform(self.low, self.high, count)


@dataclass(frozen=True)
class Normal:
    """Values drawn from a normal distribution with a mean and a standard deviation."""

    mean: float
    deviation: float

    def __post_init__(self) -> None:
        if not (math.isfinite(self.mean) and 0 <= self.deviation < math.inf):
            raise InputError(f"{self} needs a finite mean and a deviation that is not negative.")

    def draw(self, generator: np.random.Generator, count: int) -> Array:
        """`count` independent values."""
        return generator.normal(self.mean, self.deviation, count)


@dataclass(frozen=True)
class Fitted:
    """An estimate, drawn together with the others of its fit so that their correlations hold.

    Its error is the sum of the `loadings` times normal draws that they all share. It acts on the
    logarithm where it is small beside the value. `low` and `high` bound the 95 % interval.
    """

    value: float
    loadings: tuple[float, ...]
    low: float
    high: float
    min: float
    max: float

    def draw(self, generator: np.random.Generator, count: int) -> Array:
        """`count` independent values, within min and max."""
        errors = generator.standard_normal((count, len(self.loadings))) @ self.loadings
        if 2 * math.hypot(*self.loadings) < abs(self.value):
            errors = self.value * np.expm1(errors / self.value)
        return np.asarray(np.clip(self.value + errors, self.min, self.max))


Distribution = Uniform | Normal | Fitted
Variation = ArrayLike | Distribution


class Plan:
    """The values of each run. The last grid name changes fastest, and the draws faster still.

    Every grid point gets the same draws, so that differences between points are not chance. Each
    name has its own random stream, which neither other names nor the number of draws alter.

    An array of `known` scalars has one axis of the grid, with a row for each point. From a
    distribution, each of its entries is drawn on its own.
    """

    def __init__(
        self,
        vary: Mapping[str, Variation],
        draws: int | None,
        seed: int,
        known: Container[str] = (),
    ) -> None:
        self.names = tuple(spread_names(vary, known))
        if twice := [name for name, count in Counter(self.names).items() if count > 1]:
            raise InputError(f"`vary=` names {twice[0]} twice.")
        random: dict[str, Distribution] = {}
        self.grid: dict[str | tuple[str, ...], Array] = {}
        for name, how in vary.items():
            entries = spread_names([name], known)
            if isinstance(how, Distribution):
                random |= dict.fromkeys(entries, how)
            elif find_array(name, known):
                self.grid[tuple(entries)] = _array_axis(name, how, known)
            else:
                self.grid[entries[0]] = axis(name, how)
        if random and draws is None:
            raise InputError(f"Say how many values of {', '.join(random)} to draw, with `draws=`.")
        if not vary and draws is None:
            raise InputError("Nothing is varied. Name something to vary in `vary=`.")
        if draws is not None and (draws < 1 or draws % 1):
            raise InputError(f"`draws=` must be a whole number from 1, not {draws}.")
        if seed < 0:
            raise InputError(f"The seed must not be negative, as {seed} is.")
        count = int(draws or 1)
        self.shape = (*map(len, self.grid.values()), count)
        self.runs = check_size(math.prod(self.shape))
        self.drawn = {
            name: how.draw(_stream(seed, ":fit" if isinstance(how, Fitted) else name), count)
            for name, how in random.items()
        }
        self._seeds = None if draws is None else _stream(seed, "").integers(2**31, size=count)

    def values(self, start: int, stop: int) -> dict[str, Array]:
        """Each varied name's value in these runs."""
        *points, draw = np.unravel_index(np.arange(start, stop), self.shape)
        values = {name: drawn[draw] for name, drawn in self.drawn.items()}
        for (key, grid), at in zip(self.grid.items(), points, strict=True):
            values.update(
                [(key, grid[at])] if isinstance(key, str) else zip(key, grid[at].T, strict=True)
            )
        return {name: values[name] for name in self.names}

    def seeds(self, start: int, stop: int) -> NDArray[np.int64] | None:
        """The seeds of these runs' measurement noise, or None if all share the loop's own."""
        return None if self._seeds is None else self._seeds[np.arange(start, stop) % self.shape[-1]]


def axis(name: str, values: object) -> Array:
    """The grid values of one name, checked."""
    check_size(len(values) if isinstance(values, Sized) else 0)
    try:
        array = np.array(values, dtype=float)
    except (TypeError, ValueError):
        array = np.array([])
    if array.ndim != 1 or not array.size or not np.isfinite(array).all():
        raise InputError(
            f"The values of {name} must be a list of finite numbers, such as np.linspace(0, 1, 11)."
        )
    return array


def _array_axis(name: str, values: Any, known: Container[str]) -> Array:
    """A row of entries for each item, which is a whole array or one number for all of it."""
    items = values if isinstance(values, list | tuple | range) or np.ndim(values) else ()
    rows = [list(spread({name: item}, known).values()) for item in items]
    return axis(name, [entry for row in rows for entry in row]).reshape(len(rows), -1)


def check_size(runs: int) -> int:
    """The number of runs, if it is within the limit."""
    if runs > MAX_RUNS:
        raise InputError(
            f"{runs:,} runs are more than the limit of {MAX_RUNS:,}. Use a coarser grid, "
            "or random draws in place of a grid over many names."
        )
    return runs


def _stream(seed: int, name: str) -> np.random.Generator:
    return np.random.default_rng([seed, zlib.crc32(name.encode())])
