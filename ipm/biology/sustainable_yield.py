"""Maximum sustained yield (MSY) of the theta-logistic model, whose surplus is N r D.

    rate   h = r theta / (theta + 1)             a share of N, the size before growth
    size   N = K (theta + 1) ^ (-1 / theta)
    yield  H = h N

r is the maximum growth rate, K the carrying capacity, and D = 1 - (N / K) ^ theta.

Source: Johnson et al. 2018, Ecological Applications 28:427-441.
"""

import numpy as np

from ipm.arrays import Floats


def msy_rate(growth_rate: Floats, theta: Floats) -> Floats:
    return growth_rate * theta / (theta + 1)


def msy_size(carrying_capacity: float | Floats, theta: float | Floats) -> Floats:
    return carrying_capacity * np.power(theta + 1, -1 / theta)
