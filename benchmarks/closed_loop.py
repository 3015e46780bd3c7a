"""The whole procedure in closed loop, with real refits on Dask, beside the fast learner.

    python benchmarks/closed_loop.py [--runs 1000] [--scheduler tcp://HOST:8786]

With no scheduler it starts a worker on each core. If it is stopped, the same command resumes.
"""

import argparse
import logging
import os
import time
from contextlib import ExitStack
from pathlib import Path

import dask
import pandas as pd
from distributed import LocalCluster

import ipm

TAIGA = Path(__file__).parents[1] / "models" / "taiga_bean_goose.toml"
YEARS = 20
ESS = 400
WORKERS = {
    "NUMBA_NUM_THREADS": 1,
    "OPENBLAS_NUM_THREADS": 1,
    # Dask would have freed memory handed back at once, which slows NumPy's many arrays.
    "MALLOC_TRIM_THRESHOLD_": 2**28,
    "MALLOC_MMAP_THRESHOLD_": 2**25,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--runs", type=int, default=1000)
    parser.add_argument("--scheduler")
    options = parser.parse_args()
    logging.basicConfig(format="%(message)s")
    logging.getLogger("ipm.jobs").setLevel(logging.INFO)
    fit = ipm.fit(TAIGA, min_ess=ESS)
    trial = {"observe": "counts", "runs": options.runs, "years": YEARS}
    columns = {}
    with ExitStack() as stack:
        if (scheduler := options.scheduler) is None:
            stack.enter_context(dask.config.set({"distributed.nanny.pre-spawn-environ": WORKERS}))
            cluster = LocalCluster(threads_per_worker=1, dashboard_address=None)
            scheduler = stack.enter_context(cluster).scheduler_address
        for learner, where in (("fast", None), ("real", scheduler)):
            start = time.perf_counter()
            before = os.times()
            found = ipm.simulate(fit, learner=learner, scheduler=where, **trial)
            columns[learner] = found.summary.iloc[0]
            columns[f"{learner}, ±"] = found.standard_errors.iloc[0]
            seconds = time.perf_counter() - start
            print(f"{learner}: {seconds:,.0f} s, failed fits {found.failed_fits}", flush=True)
    after = os.times()  # the workers count once they have ended
    print(f"Local workers: {sum(after[2:4]) - sum(before[2:4]):,.0f} core-seconds")
    print(pd.DataFrame(columns).to_string(float_format="{:.5g}".format))


if __name__ == "__main__":
    main()
