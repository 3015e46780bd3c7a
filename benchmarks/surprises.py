"""How often the surprise check fires on simulated populations, with and without a mass death.

    python benchmarks/surprises.py [DATA SETS]

The populations are those of `declines.py`, which share no equation with the package.
"""

import sys
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from declines import BIRDS, CAPACITIES, COUNTS, TEMPLATE, Population, case_of, document

from ipm.inference.surprises import forecasted, surprising

CAPACITY = CAPACITIES["rules out a low K"]
# The share that dies, and how many counts before the last one it shows first.
DEATHS = [(0.0, 0), (0.25, 0), (0.4, 0), (0.6, 0), (0.4, 5), (0.6, 5)]


def fires(job: tuple[str, bool, float, int, int]) -> bool:
    """Whether any count is a surprise or, after a mass death, the first that shows it."""
    bird, template, loss, ago, seed = job
    population = Population.draw(bird, None, 0.0, CAPACITY, seed)
    rate = population.rng.uniform(0, population.growth_rate / 2)
    struck = COUNTS - 1 - ago
    counts = [population.count()]
    bags = []
    for year in range(1, COUNTS):
        bags.append(population.hunt(rate * population.size))
        population.size *= 1 - loss * (year == struck)
        counts.append(max(population.count(), 1))
    written = document(bird, CAPACITY) | ({"reproduction": TEMPLATE} if template else {})
    timeline = case_of(written, counts, bags).timeline()
    found = surprising(forecasted(timeline, seed))
    return any(not loss or each.year == timeline.years[struck] for each in found)


if __name__ == "__main__":
    sets = int(sys.argv[1]) if sys.argv[1:] else 150
    columns = [(bird, template) for bird in BIRDS for template in (False, True)]
    print("Loss, years ago | " + " | ".join(f"{b}{', template' * t}" for b, t in columns))
    with ProcessPoolExecutor() as pool:
        for number, (loss, ago) in enumerate(DEATHS, 10):
            seeds = range(number * 10_000, number * 10_000 + sets * (1 if loss else 3))
            jobs = [[(*column, loss, ago, seed) for seed in seeds] for column in columns]
            shares = [np.mean(list(pool.map(fires, each, chunksize=5))) for each in jobs]
            print(f"{loss:.0%}, {ago} | " + " | ".join(f"{x:.1%}" for x in shares), flush=True)
