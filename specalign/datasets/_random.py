"""What the simulators share: their source of random numbers and their limit on size."""

from typing import TypeAlias

import numpy as np

from specalign._base.parameters import check_integer

Seed: TypeAlias = int | np.random.Generator | np.random.RandomState | None

_MOST_VALUES = 200_000_000


def generator(random_state: Seed) -> np.random.Generator:
    """Return the generator for a `random_state` parameter."""
    if isinstance(random_state, np.random.RandomState):
        random_state = int(random_state.randint(2**31 - 1))
    elif random_state is not None and not isinstance(random_state, np.random.Generator):
        random_state = check_integer("random_state", random_state, otherwise="a Generator or None")
    return np.random.default_rng(random_state)


def check_size(n_values: float, parameters: str) -> None:
    """Refuse a simulation of more values than a workstation holds with ease."""
    if n_values > _MOST_VALUES:
        raise ValueError(
            f"{parameters} ask for {n_values:,.0f} values, past the limit of {_MOST_VALUES:,}; "
            "simulate less at a time."
        )
