"""Whole commands that fit, against JAGS and against the clock."""

import statistics
import sys
import tempfile
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import product
from pathlib import Path

import jags
import numpy as np
import pandas as pd
from measure import Cost, command, require

import ipm

MODELS = Path(__file__).parents[1] / "models"
TAIGA = MODELS / "taiga_bean_goose.toml"
PINK = MODELS / "pink_footed_goose.toml"
STEADY = MODELS / "taiga_bean_goose_steady.toml"
INTEGRATED = MODELS / "pink_footed_goose_integrated.toml", MODELS / "dusky_canada_goose.toml"
ESS = 10_000
ROUNDS = 3
ITERATIONS = 120_000
FIRST = 2001
LAST = 2012
# Of the 90% interval's width, for its ends and for the median.
QUANTILES = [0.05, 0.5, 0.95]
TOLERANCES = np.array([[0.12], [0.06], [0.12]])
MEDIANS_ALONE = np.array([[np.inf], [0.15], [np.inf]])


def require_agreement(fit: ipm.Fit, peer: jags.Sampled, within: np.ndarray = TOLERANCES) -> None:
    posterior = fit.posterior.stack(sample=("chain", "draw"))
    own = np.vstack([posterior[name].values for name in jags.WATCHED]).T
    found, expected = (np.quantile(draws, QUANTILES, axis=0) for draws in (own, peer.draws))
    close = np.abs(found - expected) <= within * (expected[-1] - expected[0])
    require(close.all(), f"{list(peer.draws.columns[~close.all(axis=0)])} in {fit}")


def _stored_fit(out: str) -> ipm.Fit:
    return ipm.open_year(next(Path(out).glob("[0-9]*"))).fit


def _median(costs: Sequence[Cost]) -> Cost:
    return Cost(*map(statistics.median, zip(*costs, strict=True)))


def update(pythons: dict[str, str]) -> Iterator[tuple[str, ...]]:
    """Each round has its own seed, since new data are new chance."""
    for model in (TAIGA, PINK):
        case = ipm.load(model)
        peers = []
        costs = defaultdict(list)
        for seed in range(1, ROUNDS + 1):
            peers.append(jags.sample(case.timeline(), ESS, ITERATIONS))
            for name, python in pythons.items():
                with tempfile.TemporaryDirectory() as out:
                    line = "update", model, "--min-ess", ESS, "--seed", seed, "--out", out
                    costs[name].append(command(python, *line))
                    require_agreement(_stored_fit(out), peers[-1])
        peer = statistics.median(each.seconds for each in peers)
        for name, each in costs.items():
            own = _median(each)
            job = f"`ipm update --min-ess {ESS}`, {model.stem}, {name}"
            yield job, str(own), f"JAGS {peer:.3g} s", f"{peer / own.seconds:.1f} times as fast"


def first(pythons: dict[str, str]) -> Iterator[tuple[str, ...]]:
    """With no kernel compiled yet, and then again."""
    for name, python in pythons.items():
        costs = []
        with tempfile.TemporaryDirectory() as folder:
            for out in ("first", "second"):
                line = "update", STEADY, "--out", Path(folder, out)
                costs.append(command(python, *line, NUMBA_CACHE_DIR=str(Path(folder, "kernels"))))
        yield (
            f"The first `ipm update`, {STEADY.stem}, {name}",
            str(costs[0]),
            f"then {costs[1]}",
            "",
        )


def integrated(pythons: dict[str, str]) -> Iterator[tuple[str, ...]]:
    """JAGS makes some hundreds of effective draws, and so only the medians are compared."""
    for model in INTEGRATED:
        peer = jags.sample(ipm.load(model).timeline(), ESS, ITERATIONS // 2)
        with tempfile.TemporaryDirectory() as out:
            own = command(sys.executable, "update", model, "--min-ess", ESS, "--out", out)
            require_agreement(_stored_fit(out), peer, MEDIANS_ALONE)
        job = f"`ipm update --min-ess {ESS}`, {model.stem}"
        ratio = peer.seconds / own.seconds
        yield job, str(own), f"JAGS {peer.seconds:.3g} s", f"{ratio:.1f} times as fast"


def replay(pythons: dict[str, str]) -> Iterator[tuple[str, ...]]:
    """JAGS's years are shared among the rounds, since a shared machine's speed drifts."""
    case = ipm.load(PINK)
    peers = {}
    costs = defaultdict(list)
    line = "replay", PINK, "--from", FIRST, "--to", LAST, "--min-ess", ESS
    with tempfile.TemporaryDirectory() as out:
        for turn in range(ROUNDS):
            for year in range(FIRST + turn, LAST + 1, ROUNDS):
                peers[year] = jags.sample(case.timeline(year), ESS, ITERATIONS // 2)
            for name, python in pythons.items():
                archive = Path(out, f"{name}, {turn}")
                costs[name].append(command(python, *line, "--out", archive))
        for archive, (year, peer) in product(Path(out).iterdir(), peers.items()):
            require_agreement(ipm.open_year(archive / str(year)).fit, peer)
    total = sum(peer.seconds for peer in peers.values())
    for name, each in costs.items():
        own = _median(each)
        job = f"`ipm replay`, {PINK.stem}, {FIRST} to {LAST}, {name}"
        yield job, str(own), f"JAGS {total:.3g} s", f"{total / own.seconds:.1f} times as fast"


def limits(pythons: dict[str, str]) -> Iterator[tuple[str, ...]]:
    """What the quota in force, as a part of the state, adds to an update; and `ipm options`."""
    for plain, name in ((TAIGA, "steady"), (PINK, "with_limits")):
        limited = plain.with_stem(f"{plain.stem}_{name}")
        costs = defaultdict(list)
        for seed, model in product(range(1, ROUNDS + 1), (plain, limited)):
            with tempfile.TemporaryDirectory() as out:
                line = "update", model, "--seed", seed, "--out", out
                costs[model].append(command(sys.executable, *line))
                year = next(Path(out).glob("[0-9]*"))
                costs[model.stem].append(command(sys.executable, "options", year))
        own, peer, options = (_median(costs[key]) for key in (limited, plain, limited.stem))
        ratio = f"{own.seconds / peer.seconds:.2f} times as long"
        yield f"`ipm update`, {limited.stem}", str(own), f"{plain.stem} {peer}", ratio
        yield f"`ipm options`, {limited.stem}", str(options), "", ""


def reading(pythons: dict[str, str]) -> Iterator[tuple[str, ...]]:
    """A simulated daily table, beside the example's own 22 rows."""
    days = pd.date_range("1985-09-01", periods=10_000).strftime("%d.%m.%Y")
    rows = pd.MultiIndex.from_product([[f"Area {n}" for n in range(10)], days])
    daily = pd.DataFrame({"bag": 1, "weather": "fair"}, rows.set_names(["area", "date"]))
    text = PINK.read_text().replace("../data/", f"{MODELS.parent.as_posix()}/data/")
    own = '[harvest.bag]\nfile = "simulated.csv"\ncombine = "sum"'
    with tempfile.TemporaryDirectory() as folder:
        daily.to_csv(Path(folder, "simulated.csv"))
        (model := Path(folder, "model.toml")).write_text(text.replace("[harvest.bag]", own))
        large, small = (command(sys.executable, "data", each) for each in (model, PINK))
    ratio = f"{large.seconds / small.seconds:.1f} times as long"
    yield f"`ipm data`, {len(daily):,} daily rows", str(large), f"22 rows {small}", ratio


def commands(pythons: dict[str, str]) -> Iterator[tuple[str, ...]]:
    """The other slow commands, which have no peer."""
    others = MODELS / "taiga_bean_goose_january.toml", MODELS / "pink_footed_goose_in_practice.toml"
    for verb, models in (("check", (TAIGA, PINK)), ("value", (TAIGA, PINK, *others))):
        for model in models:
            yield f"`ipm {verb}`, {model.stem}", str(command(sys.executable, verb, model)), "", ""
    yield f"`ipm simulate`, {TAIGA.stem}", str(command(sys.executable, "simulate", TAIGA)), "", ""
