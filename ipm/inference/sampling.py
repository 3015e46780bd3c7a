"""Sample until the draws can be trusted, or the budget is spent.

Mixing is judged by ArviZ's rank-normalised R-hat and bulk effective sample size, each the worst
over all quantities but the fixed ones. What cannot be measured is not mixed.
"""

import logging
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache

import numpy as np
import xarray as xr

from ipm.biology import Array
from ipm.decision.threads import in_threads
from ipm.errors import ConvergenceError
from ipm.inference.grid import GridError, SummedOut
from ipm.inference.samplers import GridSampler, Sampler, SamplerError, Target, prepare
from ipm.inference.settings import CHAINS, MAX_DIVERGENT_SHARE, MAX_RHAT, Diagnostics, Sampling
from ipm.inference.stack import load_quietly

log = logging.getLogger(__name__)
arviz = load_quietly("arviz")


def max_rhat(posterior: xr.Dataset) -> float:
    return max(_each(arviz.rhat, posterior, math.inf), default=math.inf)


def min_ess(posterior: xr.Dataset) -> float:
    return min(_each(arviz.ess, posterior, 0.0), default=0.0)


def _each(measure: Callable[[Array], Array], posterior: xr.Dataset, failed: float) -> list[float]:
    def measured(draws: Array) -> float:
        if not np.isfinite(draws).all() or not np.ptp(draws, axis=1).any():
            return failed
        with np.errstate(all="ignore"):
            return failed if np.isnan(found := measure(draws)) else float(found)

    shape = (posterior.sizes["chain"], posterior.sizes["draw"], -1)
    columns = [x for v in posterior.values() for x in np.moveaxis(v.values.reshape(shape), 2, 0)]
    return list(in_threads(measured, [x for x in columns if np.ptp(x) != 0]))


# Target acceptance and tuning draws: the first try, then ever more careful ones.
CARE = ((0.95, 400), (0.99, 500), (0.999, 1000))
# Bounds the time of a fit whose trajectories are long. A usual draw takes about 15.
GRADIENTS_PER_DRAW = 100
# In each chain. The first batch shows how many more are needed.
FEWEST_DRAWS, MOST_AT_FIRST = 500, 2000
STUCK_RHAT = 1.2
LONG = 25  # years
PILOT_DRAWS, PILOT_TUNING = 20, 100
REMEDY = (
    "Check that counts, harvests and priors are in the same units and can all be true at once. "
    "Then narrow the widest priors, keep process_sd and error_sd away from zero, "
    "or raise --max-draws"
)


Sampled = tuple[xr.Dataset, xr.Dataset, Diagnostics]
# A sampler, made when it is needed; its target acceptance; and its tuning draws.
Try = tuple[Callable[[], Sampler], float, int]


def sample(
    target: Target,
    watched: Sequence[str],
    settings: Sampling,
    plain: Callable[[], Target] | None = None,
    summed: SummedOut | None = None,
) -> Sampled:
    """The draws, the sampler's statistics, and how `watched` converged.

    `plain` makes the same model in other coordinates, which are tried before the last resort.
    `summed` is the same model with its sizes summed out, for where NUTS crawls or fails.
    """
    usual = prepare(target, settings.sampler)
    tries: list[Try] = [(lambda: usual, *care) for care in CARE]
    if plain:
        made_once = cache(lambda: prepare(plain(), usual.name))
        tries[-1:-1] = [(made_once, *care) for care in CARE[1:]]
    if summed is None:
        return _until_mixed(tries, watched, settings)

    @cache
    def on_a_grid() -> Sampled | None:
        log.info("NUTS does badly on this posterior, so the yearly sizes are summed out")
        try:
            sampler = GridSampler(target, summed, settings.seed)
            return _until_mixed([(lambda: sampler, 0.0, 0)], watched, settings)
        except (GridError, ConvergenceError) as error:
            log.info("That failed too: %s", error)
            return None

    if len(summed.timeline.years) >= LONG and _crawls(usual, settings) and (found := on_a_grid()):
        return found
    try:
        return _until_mixed(tries, watched, settings)
    except ConvergenceError:
        if found := on_a_grid():
            return found
        raise


def _crawls(sampler: Sampler, settings: Sampling) -> bool:
    """From a pilot, since a whole batch of a long series could take minutes to show it."""
    try:
        _, statistics = sampler.batch(PILOT_DRAWS, CARE[0][0], PILOT_TUNING, settings.seed)
    except SamplerError:
        return True
    return float(statistics["n_steps"].mean()) > GRADIENTS_PER_DRAW


def _until_mixed(tries: Sequence[Try], watched: Sequence[str], settings: Sampling) -> Sampled:
    seeds = np.random.default_rng(settings.seed)
    most = settings.max_draws // CHAINS
    first = min(max(settings.min_ess, FEWEST_DRAWS), MOST_AT_FIRST, most)
    gradients = GRADIENTS_PER_DRAW * settings.max_draws
    care, draws = 0, first
    batches: list[tuple[xr.Dataset, xr.Dataset]] = []
    while True:
        log.info("Sampling %s draws in each of %d chains", f"{draws:,}", CHAINS)
        make_sampler, accept, tune = tries[care]
        sampler = make_sampler()
        try:
            batches.append(sampler.batch(draws, accept, tune, int(seeds.integers(2**32))))
        except SamplerError as error:
            cause = str(error).strip().splitlines()[0]
            raise ConvergenceError(
                f"the sampler stopped ({cause}), so there is no advice. {REMEDY}"
            ) from error
        posterior, statistics = (_joined(parts) for parts in zip(*batches, strict=True))
        found = Diagnostics(
            max_rhat=max_rhat(posterior[list(watched)]),
            min_ess=min_ess(posterior[list(watched)]),
            divergences=int(statistics["diverging"].sum()),
            draws=statistics["diverging"].size,
            target_accept=accept,
            sampler=sampler.name,
        )
        gradients -= (spent := int(batches[-1][1]["n_steps"].sum()))

        too_divergent = found.divergent_share >= MAX_DIVERGENT_SHARE
        first_try_diverged = care == 0 and len(batches) == 1 and found.divergences > 0
        # Judged batch by batch, because more draws would dilute a stuck chain and hide it.
        latest = max_rhat(batches[-1][0][list(watched)]) if len(batches) > 1 else found.max_rhat
        stuck = latest > STUCK_RHAT and draws >= FEWEST_DRAWS
        if (
            (too_divergent or first_try_diverged or stuck)
            and care + 1 < len(tries)
            and gradients > 2 * spent
        ):
            cause = "A chain was stuck" if stuck else f"{found.divergences} of the draws diverged"
            log.info("%s; retrying with more care", cause)
            care, draws, batches = care + 1, first, []
            continue
        if stuck:
            found = replace(found, max_rhat=latest)
        faults = _faults(found, settings)
        if not faults:
            return posterior, statistics, found

        kept = posterior.sizes["draw"]
        room = min(most - kept, int(gradients / statistics["n_steps"].mean() / CHAINS))
        wanted = kept * max(1.15 * settings.min_ess / max(found.min_ess, 1), 1)
        wanted = max(wanted, 2 * kept if found.max_rhat > MAX_RHAT else kept + FEWEST_DRAWS)
        # An early ESS is rough, so stop early only if the budget is far too small.
        if too_divergent or stuck or room < 10 or wanted > 10 * most:
            raise ConvergenceError(
                f"the fit did not converge within its budget of {settings.max_draws:,} draws, so "
                f"there is no advice. After {found.draws:,} draws, {'; '.join(faults)}. "
                + ("Lower --min-ess or raise --max-draws" if _only_short(found) else REMEDY)
            )
        draws = min(math.ceil(wanted) - kept, room)


def _faults(found: Diagnostics, settings: Sampling) -> list[str]:
    faults = []
    if found.max_rhat > MAX_RHAT:
        faults.append(f"the chains disagree (R-hat {found.max_rhat:.3f}, above {MAX_RHAT})")
    if found.min_ess < settings.min_ess:
        faults.append(f"the smallest ESS is {found.min_ess:,.0f}, short of {settings.min_ess:,}")
    if found.divergent_share >= MAX_DIVERGENT_SHARE:
        faults.append(f"{found.divergent_share:.1%} diverged (limit {MAX_DIVERGENT_SHARE:.1%})")
    return faults


def _only_short(found: Diagnostics) -> bool:
    return found.max_rhat <= MAX_RHAT and found.divergent_share < MAX_DIVERGENT_SHARE


def _joined(batches: Sequence[xr.Dataset]) -> xr.Dataset:
    joined = xr.concat(batches, "draw")
    return joined.assign_coords(chain=range(CHAINS), draw=range(joined.sizes["draw"]))
