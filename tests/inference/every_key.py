"""Small models that together use every key of the fitted model. All their data are made up."""

import numpy as np
import pandas as pd

import ipm
from tests.inference.test_staged_fits import EVERYTHING, SMALL
from tests.integrated.plain import EVERY_PART
from tests.staged import STAGES
from tests.support import FISH, TAIGA, document, make_case

NAN = np.nan
CATCHES = pd.DataFrame(
    {
        "year": range(1999, 2005),
        "survey": [NAN, 9, 8, NAN, 10, 9],
        "survey_cv": [NAN, 0.1, NAN, NAN, 0.2, 0.1],
        "index": [NAN, 3, 2.5, 0, 4, 3],
        "frost": [0, -3, 1, 0, 6, 2],
        "catch": [NAN, 1, 0, NAN, 2, NAN],
        "catch_se": [NAN, 0.1, NAN, NAN, 0.3, NAN],
        "cull": [NAN, 0.2, NAN, 0.1, 0.1, NAN],
    }
)


def named(family, **keys):
    return {"distribution": family, **keys}


def real_harvests():
    return make_case(
        FISH,
        CATCHES,
        species={
            "survival": {"mean": 0.7, "sd": 0.05},
            "age_at_first_breeding": 2,
            "growth_from_lambda": "minus_one",
        },
        population__first_year=1999,
        population__initial_size={"mean": 9, "sd": 2},
        population__unretrieved={"low": 0.1, "high": 0.3},
        population__density_acts_on="reproduction",
        counts__survey={
            "month": "august",
            "error_sd": {"mean": 0.1, "sd": 0.03},
            "cv": "survey_cv",
            "covariate": "frost",
            "share_before": {"catch": {"low": 0.3, "high": 0.7}, "cull": {"mean": 0.4, "sd": 0.2}},
        },
        counts__index={
            "month": "february",
            "error_sd": 0.2,
            "coverage": {"mean": 0.4, "sd": 0.1},
            "distribution": "negative_binomial",
        },
        harvest__catch={
            "opens": "may",
            "error_sd": {"low": 0.1, "high": 0.3},
            "se": "catch_se",
            "unreported": [{"until": 2000, "mean": 1, "sd": 0.2}, {"from": 2001, "value": 0.5}],
        },
        harvest__cull={"opens": "june", "unreported": {"low": 0.1, "high": 0.3}},
    )


def named_families():
    count = {"month": "august", "share_before": {"catch": named("beta", a=3, b=2)}}
    return make_case(
        FISH,
        CATCHES[1:],
        species={
            "survival": named("normal", mean=0.7, sd=0.2),
            "growth_rate": named("triangular", min=0.2, mode=0.4, max=0.9),
            "theta": named("weibull", shape=3, scale=1.5),
        },
        population__carrying_capacity=named("student_t", degrees=5, centre=15, scale=3),
        population__initial_size=named("uniform", min=5, max=14),
        population__process_sd=named("half_normal", sd=0.1),
        population__unretrieved=named("exponential", mean=0.1),
        reproduction={
            "factor": named("lognormal", median=0.9, log_sd=0.2, max=1.3),
            "yearly_sd": named("half_student_t", degrees=4, scale=0.1, max=0.5),
            "drift_sd": named("half_cauchy", scale=0.02),
        },
        counts__survey=count | {"error_sd": named("inverse_gamma", shape=5, scale=0.5)},
        counts__survey__coverage=named("logit_normal", median=0.9, logit_sd=0.5),
        harvest__catch__unreported=named("gamma", shape=8, rate=8, min=0.3),
    )


def every_part(rings=True):
    if rings:
        return ipm.load(EVERY_PART)
    written = document(EVERY_PART, recoveries=None)
    written["reproduction"]["slopes"]["ponds"]["mean"] = 0.05
    return make_case(written, pd.read_csv(EVERY_PART.with_name("simulated.csv")))


def departures():
    index = {"month": "april", "error_sd": 0.2, "distribution": "negative_binomial", "from": 2001}
    return make_case(
        FISH,
        CATCHES[1:].assign(least=lambda x: 0.8 * x["survey"], most=lambda x: 1.3 * x["survey"]),
        species={
            "survival": 0.7,
            "growth_rate": {"low": 0.2, "high": 0.8},
            "young_vulnerability": {"mean": 1.5, "sd": 0.2},
        },
        population__carrying_capacity="none",
        population__breeds="june",
        reproduction={"drift_sd": {"low": 0.02, "high": 0.2}},
        counts__survey={"month": "november", "error_sd": 0.1, "drift_sd": 0.05},
        counts__survey__lower="least",
        counts__survey__upper="most",
        counts__survey__level=0.9,
        counts__index=index | {"coverage": 0.4, "drift_sd": {"low": 0.02, "high": 0.2}},
        harvest__catch={"opens": "march", "before_breeding": True, "unreported": 0.5},
        harvest__cull={"opens": "september", "unreported": {"low": 0.1, "high": 0.3}},
        survival_estimates__survived={"column": "survey_cv", "error_sd": 1.5},
        events__frost={"year": 2001, "month": "february", "loss": {"low": 0.1, "high": 0.4}},
        events__flood={"year": 2003, "month": "december", "loss": 0.1},
    )


def one_year():
    drifting = {"drift_sd": {"low": 0.02, "high": 0.2}}
    return make_case(FISH, CATCHES[1:2].assign(catch=NAN), reproduction=drifting)


FILTERED = {
    "allometry": lambda: make_case(TAIGA),
    "real harvests": real_harvests,
    "named families": named_families,
    "every part but rings": lambda: every_part(rings=False),
    "a fixed first size, and no bags": lambda: make_case(
        FISH, CATCHES[1:], population__initial_size=9, harvest=None
    ),
    "one year": one_year,
    "departures": departures,
}
UNFILTERED = {
    "every part": every_part,
    "three stages": lambda: make_case(STAGES, SMALL, **EVERYTHING),
    "three stages, counted exactly": lambda: make_case(
        STAGES,
        SMALL,
        **EVERYTHING | {"counts__november": {"of": "all"}, "counts__young": {"of": "young"}},
        population__initial_size__young=named("gamma", shape=25, rate=0.125),
    ),
    "three stages, in one year": lambda: make_case(STAGES, SMALL[:1], **EVERYTHING),
}
CASES = FILTERED | UNFILTERED
