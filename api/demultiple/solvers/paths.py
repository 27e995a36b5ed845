"""Following an event from station to station."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view


def best_path(score: np.ndarray, reach: int, price: float, falling: bool = False) -> np.ndarray:
    """The sample at each station that gives the largest sum of ``score`` (Viterbi's algorithm).

    A step may move by ``reach`` samples at most, and costs ``price`` times its square. A path
    that is ``falling`` never moves to a later sample.
    """
    steps = np.arange(-reach, reach + 1)
    total, moves = np.full(score.shape[1] + 2 * reach, -np.inf), np.zeros(score.shape, np.int32)
    total[reach:-reach], windows = score[0], sliding_window_view(total, len(steps))
    prices = np.where(falling & (steps < 0), np.inf, price * steps**2)
    for station in range(1, len(score)):
        options = windows - prices
        moves[station] = steps[options.argmax(axis=1)]
        total[reach:-reach] = options.max(axis=1) + score[station]
    path = np.full(len(score), total[reach:-reach].argmax())
    for station in range(len(score) - 1, 0, -1):
        path[station - 1] = path[station] + moves[station, path[station]]
    return path
