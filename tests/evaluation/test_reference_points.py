import numpy as np
import pandas as pd
import pytest
from scipy import stats

import ipm
from ipm.evaluation import beliefs
from ipm.evaluation import reference_points as references
from ipm.evaluation.reference_points import reference_points
from ipm.inputs.model_file import validate_species
from ipm.parts.prior import Prior
from ipm.parts.timeline import arrange
from ipm.tables import Table
from tests.evaluation.support import known


@pytest.mark.parametrize("theta", [0.4, 1, 6])
def test_msy_is_the_peak_of_the_surplus(theta):
    sizes = np.linspace(1, 100_000, 100_000)
    surplus = 0.2 * sizes * (1 - (sizes / 100_000) ** theta)
    points = reference_points(beliefs.from_priors(known(species={"theta": theta})), None, 1)
    peak = sizes[surplus.argmax()]
    found = points.summary().loc[["msy_size", "msy_harvest", "msy_rate"], "median"]
    assert found.tolist() == pytest.approx([peak, surplus.max(), surplus.max() / peak], rel=1e-4)


def test_risks_are_the_tails_of_the_growth_rate():
    spec = known(
        species={"growth_rate": {"mean": 0.2, "sd": 0.05}}, population={"initial_size": 40_000}
    )
    below = stats.gamma(16, scale=0.2 / 16).cdf
    assert reference_points(beliefs.from_priors(spec), 4_500, 1).risk == pytest.approx(
        {
            "above_msy_rate": below(4_500 / 20_000),  # r N / 2
            "above_growth": below(4_500 / 24_000),  # r N (1 - N / K)
            "above_msy_harvest": below(4_500 / 25_000),  # r K / 4
        },
        abs=0.003,
    )


def test_a_rough_size_gives_risks_with_no_capacity_and_no_counts():
    species = validate_species({"survival": 0.8, "growth_rate": 0.3, "theta": 2})
    belief = beliefs.with_population(beliefs.from_priors(species), Prior("gamma", (1000, 250)))
    below = stats.gamma(16, scale=1000 / 16).cdf
    expected = {"above_msy_rate": below(220 / 0.2), "above_growth": below(220 / 0.3)}
    assert reference_points(belief, 220, 1).risk == pytest.approx(expected, abs=0.003)


def test_past_rates_from_counts_by_hand():
    spec = known(
        counts={"spring": {"month": "march", "error_sd": 0.1, "coverage": 0.5}},
        harvest={"bag": {"opens": "september", "unreported": 2_000}},
    )
    values = pd.DataFrame(
        {"spring": [25_000, np.nan, 20_000, 20_000], "bag": [5_200, 0, np.nan, np.nan]},
        index=[2001, 2002, 2003, 2004],
    )
    past = references.past_from_counts(spec, arrange(spec, Table(values)), 1)
    assert past.index.tolist() == [2001, 2003]
    assert past["rate"].tolist() == pytest.approx([5_200 / 50_000, 2_000 / 40_000])
    assert past["autumn_rate"].tolist() == pytest.approx([5_200 / 55_000, 2_000 / 44_800])
    # 2001 is above the MSY rate of 0.1, though its share of the autumn population is not.
    assert past["above_msy_rate"].tolist() == [1, 0]
    assert past["assumed"].tolist() == [False, True]


def test_past_rates_after_a_fit_divide_each_bag_by_the_size_before_it(pink_fit):
    points = ipm.reference_points(pink_fit)
    # The season of 2005 falls in the model year that began in November 2004.
    bag = pink_fit.timeline.harvest.loc[2004, "bag"]
    assert points.past.loc[2004, "rate"] == pytest.approx((bag / pink_fit.abundance[2004]).median())
    assert not points.past["assumed"].any()
    r = pink_fit.parameters["growth_rate"]
    theta = pink_fit.parameters["theta"]
    expected = (r * theta / (theta + 1)).mean()
    assert points.summary().loc["msy_rate", "mean"] == pytest.approx(expected, rel=0.002)
