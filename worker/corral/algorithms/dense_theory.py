"""The arithmetic of Dense and Mixed: Theorem 2.4, its corollary, and what alpha and tau fix.

Whatever a decision rests on is computed in decimal from the numbers as the user wrote them. So alpha 1e-12
gives exactly 1,000,000 clusters, and no update time depends on a platform's `pow`.
"""

import math
from decimal import Context, Decimal, localcontext
from typing import NamedTuple

PAPER_ETA = 0.0555
FIRST_UPDATE_TIME = 100
_DIGITS = Context(prec=60)
_NEVER = 2**62  # no stream is this long, and stored state holds 64-bit integers


class Quotas(NamedTuple):
    """How many clusters are marked, with epsilon = alpha^(1/4). All are rounded down."""

    first: int  # 1/epsilon^2, the largest at the first update time
    carried: int  # 1/epsilon^2 - 1/epsilon, the largest of the previous update time
    fresh: int  # 1/epsilon, the largest of this one


def quotas(alpha: float) -> Quotas:
    with localcontext(_DIGITS):
        first = (1 / Decimal(str(alpha))).sqrt()
        return Quotas(int(first), int(first - first.sqrt()), int(first.sqrt()))


def next_due(time: int, tau: float) -> int:
    """The first power of tau above a time, rounded up.

    >>> next_due(100, 1.0946), next_due(128, 2)
    (101, 256)
    """
    with localcontext(_DIGITS):
        base = Decimal(str(tau))
        power = int(Decimal(time).ln() / base.ln())
        while base**power <= time:
            power += 1
        return min(math.ceil(base**power), _NEVER)


def best_eta(alpha: float, tau: float) -> float:
    """The right-hand side of the theorem's condition. Dense has a guarantee only where this is positive."""
    epsilon = math.sqrt(math.sqrt(alpha))
    if epsilon >= 1:
        return -math.inf
    loss = (2 * math.sqrt(3) + 4.5) * epsilon + epsilon / (1 - epsilon) + alpha / 2
    return 1.5 - tau * tau - loss * 2 * (2 + 1 / (tau - 1))


def dense_probability(alpha: float, eta: float = PAPER_ETA) -> float:
    """The paper's p, at which Mixed does equally well in its two worst cases."""
    return alpha / (2 + 2 * eta * (2 - alpha))


def mixed_advantage(alpha: float, eta: float, probability: float) -> float:
    """Mixed's competitive ratio less 1/2, apart because it is too small to survive the sum.

    Where the optimum is at least (1 - alpha/2) of all pairs, Dense adds eta. Elsewhere Greedy's half of all
    pairs is more than half of the optimum, and Dense may get nothing.
    """
    return min(probability * eta, (alpha / 2 - probability) / (2 - alpha))
