"""Maximum sustained yield (MSY) of the theta-logistic model, whose surplus is N r D.

    rate   h = r theta / (theta + 1)             a share of N, the size before growth
    size   N = K (theta + 1) ^ (-1 / theta)
    yield  H = h N

Source: Johnson et al. 2018, Ecological Applications 28:427-441.
"""

from ipm.biology import Array


def msy_rate(growth_rate: Array, theta: Array) -> Array:
    return growth_rate * theta / (theta + 1)


def msy_size(carrying_capacity: Array, theta: Array) -> Array:
    return carrying_capacity * (theta + 1) ** (-1 / theta)
