"""Maximum sustained yield (MSY) of the theta-logistic model, whose surplus is N r D.

    rate   h = r theta / (theta + 1)             a share of N, the size before growth
    size   N = K (theta + 1) ^ (-1 / theta)
    yield  H = h N

Source: Johnson et al. 2018, Ecological Applications 28:427-441.
"""

from ipm.arrays import Numeric


def msy_rate(growth_rate: Numeric, theta: Numeric) -> Numeric:
    return growth_rate * theta / (theta + 1)


def msy_size(carrying_capacity: Numeric, theta: Numeric) -> Numeric:
    return carrying_capacity * (theta + 1) ** (-1 / theta)
