"""How often sound data draw any warning, and how often each check catches its own fault.

    python benchmarks/alarms.py sound MODEL SETS [--all-checks]
    python benchmarks/alarms.py faults SETS

All the data are simulated from the model file's priors, in the years and series of its own data.
"""

import sys
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import joblib
import numpy as np

import ipm
from ipm.inference import calibration, fitting, settings
from ipm.inference.checks import WITH_REFITS, run_checks
from ipm.inference.settings import Sampling
from ipm.parts import Prior, Timeline

PINK = Path(__file__).parents[1] / "models" / "pink_footed_goose.toml"
SECONDS = 30  # for a fit to faulty data, some of which would take all of the usual limit
Fault = Callable[[Timeline, np.random.Generator], Timeline]


def _times(factors: Callable[[np.ndarray, np.random.Generator], np.ndarray]) -> Fault:
    """The counts are multiplied. `factors` is given each one's years before the last."""

    def fault(timeline: Timeline, rng: np.random.Generator) -> Timeline:
        counts = timeline.counts["november"]
        ago = counts.last_valid_index() - counts.index.to_numpy()
        return timeline.with_values({"november": counts * factors(ago, rng)})

    return fault


def _trend(yearly: float) -> Fault:
    return _times(lambda ago, _: yearly ** (ago.max() - ago))


def _told(error_sd: Prior, process_sd: Prior, then: Fault) -> Fault:
    """The model file is changed too."""

    def fault(timeline: Timeline, rng: np.random.Generator) -> Timeline:
        spec = timeline.spec
        counts = {"november": spec.counts["november"].model_copy(update={"error_sd": error_sd})}
        population = spec.population.model_copy(update={"process_sd": process_sd})
        spec = spec.model_copy(update={"counts": counts, "population": population})
        return replace(then(timeline, rng), spec=spec)

    return fault


def _second_series(timeline: Timeline, rng: np.random.Generator) -> Timeline:
    """The first again, with further error, and a coverage that the model file takes for 1."""
    spec = timeline.spec
    first = timeline.records["november"]
    spec = spec.model_copy(update={"counts": {**spec.counts, "second": spec.counts["november"]}})
    second = first.assign(value=first["value"] * rng.lognormal(np.log(0.8), 0.1, len(first)))
    return replace(timeline, spec=spec, records={**timeline.records, "second": second})


SMALL = Prior("fixed", (0.05,))
NARROW = Prior("lognormal", (0.02, 0.05))
NOISY = _times(lambda ago, rng: rng.lognormal(0, 0.25, len(ago)))
SPELLS = _times(lambda ago, _: 1.3 ** (-1.0) ** (ago // 6))
# Each fault, after the checks that should catch it.
FAULTS: dict[str, tuple[tuple[str, ...], Fault]] = {
    "Counts are a fifth of the truth": (("prior_predictive",), _times(lambda *_: np.array(0.2))),
    "Errors of 25%, said to be 5%": (("posterior_predictive",), _told(SMALL, SMALL, NOISY)),
    "Errors of 25%, said to be 2 to 5%": (("prior_conflict",), _told(NARROW, SMALL, NOISY)),
    "A second series sees 80% of the first": (("residual_bias",), _second_series),
    "Coverage falls 8% a year": (("residual_bias",), _told(SMALL, SMALL, _trend(0.92))),
    "Coverage rises 8% a year": (("residual_bias",), _told(SMALL, SMALL, _trend(1.08))),
    "Coverage is 30% up and down, by spells of six years": (
        ("residual_runs",),
        _told(Prior("lognormal", (0.1, 0.4)), NARROW, SPELLS),
    ),
    "One count is tripled": (
        ("residual_outliers",),
        _times(lambda ago, _: np.where(ago == 8, 3, 1)),
    ),
    "Only three counts": (
        ("information",),
        lambda timeline, _: timeline.until(timeline.years[3]),
    ),
    "Coverage falls by a quarter in each of the last five years": (
        ("retrospective", "hindcast"),
        _times(lambda ago, _: 0.75 ** np.maximum(5 - ago, 0)),
    ),
}


def _raised(label: str, run: int) -> set[str]:
    """The checks that warn or fail."""
    settings.USUAL_SECONDS = SECONDS
    rng = np.random.default_rng([2, run])
    (own, fault) = FAULTS[label]
    sound = calibration.simulated(ipm.load(PINK).timeline(), rng).timeline
    try:
        fit = fitting.fit(fault(sound, rng), Sampling(run, min_ess=400))
    except ipm.ConvergenceError:
        return {"convergence"}
    return {x.name for x in run_checks(fit, own[0] in WITH_REFITS) if x.verdict in ("warn", "fail")}


def faults(sets: int) -> None:
    for label, (own, _) in FAULTS.items():
        found = joblib.Parallel(-1)(joblib.delayed(_raised)(label, run) for run in range(sets))
        counts = ", ".join(f"`{x}` {sum(x in each for each in found)}" for x in own)
        print(f"| {label} | {counts} | {sum(map(bool, found))} |", flush=True)


def sound(model: str, sets: int, all_checks: bool) -> None:
    found = ipm.calibrate(model, runs=sets, all_checks=all_checks)
    print(found.summary().round(3), found.false_alarms().round(3), sep="\n")
    warned = found.verdicts.isin(["warn", "fail"]).any(axis=1).mean()
    print(
        f"Any warning: {warned:.1%}. Not converged: {len(found.failures)}. Redrawn: {found.redrawn}"
    )


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["sound", model, sets, *flags]:
            sound(model, int(sets), flags == ["--all-checks"])
        case ["faults", sets]:
            faults(int(sets))
        case _:
            sys.exit(__doc__)
