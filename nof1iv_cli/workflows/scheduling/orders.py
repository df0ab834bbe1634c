"""Each person's order of arms, in shuffled blocks."""

import numpy as np

from nof1iv_cli.arrays import Ints


def draw_orders(people: int, arms: int, periods: int, block: int, seed: int) -> Ints:
    """A row of arms for each person, for whom every order that the blocks allow is equally likely.

    Each run of `arms` people, in the order given, has every first arm once. So the first arms are
    balanced however early enrolment stops.
    """
    rng = np.random.default_rng(seed)
    runs = -(-people // arms)
    first = rng.permuted(np.tile(np.arange(arms), (runs, 1)), axis=1).ravel()[:people]
    blocks = np.tile(np.arange(block) % arms, (people, periods // block, 1))
    orders = rng.permuted(blocks, axis=2).reshape(people, periods)
    # Renaming the arms in rotation maps the orders with one first arm onto those with another.
    return np.asarray((orders + (first - orders[:, 0])[:, None]) % arms)
