"""The figures of Baveco, Goedhart and Melman's review of 2013."""

import numpy as np
import pytest
from scipy.optimize import brentq

import ipm
from ipm.biology import three_stage, two_stage
from ipm.decision import staged
from ipm.parts.model_set import ModelSet
from ipm.parts.projection import Chance, project
from ipm.parts.rule import HarvestRule
from tests.staged import NINE, STAGES, SURVIVAL, case, geese

MODELS = np.arange(9)


@pytest.fixture(scope="module")
def spec():
    return case(NINE).spec


def test_stabilising_rates(spec):
    year = ModelSet(spec, spec.models).process().year(np.array([15400, 54600]), {"thaw_days": 10})
    survival, share = year.rates["survival"], year.rates["young_share"]
    rate = two_stage.stabilising_rate(survival, share)
    assert survival.round(4).tolist() == [0.9510, 0.9619, 0.8511] * 3
    assert share.round(4).tolist() == [0.1222] * 3 + [0.1520] * 3 + [0.1400] * 3
    printed = [0.0770, 0.0874, -0.0314, 0.1083, 0.1184, 0.0036, 0.0957, 0.1059, -0.0105]
    assert rate.round(4).tolist() == printed
    assert (70000 * rate).round().tolist() == [5391, 6121, -2196, 7581, 8287, 252, 6698, 7414, -735]


def test_carrying_capacities(spec):
    sizes = np.tile([[8000.0], [52000.0]], 9)
    for _ in range(500):
        sizes = ModelSet(spec, spec.models).process().year(sizes, {"thaw_days": 7.3}).grown
    totals = sizes.sum(axis=0) / 1000
    by_survival, by_breeding = totals[[2, 5, 8]], totals[[0, 1]]
    assert [by_survival.min(), by_survival.max()] == pytest.approx([59, 66], abs=3)
    assert by_breeding == pytest.approx([120, 129], abs=3)
    assert (totals[[3, 4, 6, 7]] > 1e6).all()


def test_monte_carlo_table(spec):
    models, runs = ModelSet(spec, spec.models), 300
    process, start = models.process(np.repeat(MODELS, runs)), np.tile([[8e3], [52e3]], 9 * runs)
    chance, strategy = (
        Chance.draw(process, start.shape, 60, np.random.default_rng(1)),
        staged.solve(models),
    )
    rates = []

    class Noted(HarvestRule):
        unit = "rate"

        def action(self, known):
            rates.append(strategy.action(known))
            return rates[-1]

    paths = project(process, start, chance, Noted())
    rewards = spec.reward(paths.population, paths.harvest)
    results = [*paths.sizes.swapaxes(0, 1), 1000 * np.array(rates), paths.harvest, rewards]
    means = np.reshape(results, (5, 60, 9, runs))[:, 20:].mean(axis=(1, 3)) / 1000
    young, older, rate, bag, reward = means
    assert young == pytest.approx([6.7, 6.7, 6.6, 8.6, 8.7, 8.1, 8.7, 8.8, 8.04], abs=0.3)
    assert older == pytest.approx([51.3, 51.8, 47.8, 51.4, 51.7, 48.0, 51.6, 52.2, 47.7], abs=0.7)
    assert rate == pytest.approx([0.07, 0.07, 0.03, 0.1, 0.1, 0.05, 0.1, 0.1, 0.05], abs=0.02)
    assert bag == pytest.approx([5.0, 5.4, 2.1, 7.8, 8.4, 3.5, 8.0, 8.6, 3.5], abs=0.5)
    assert reward == pytest.approx([4.8, 5.3, 1.8, 7.7, 8.3, 3.3, 7.1, 7.7, 3.1], abs=0.5)


def test_one_year_ahead_predictions():
    """Hunting is half of the mortality, and a survival year runs from February to January."""
    data, annual = geese()[:13], SURVIVAL["annual_survival"].to_numpy()
    total, share = data["november"].to_numpy(), (data["young"] / data["november"]).to_numpy()
    rate = (1 - annual) / 2
    natural = annual / (1 - rate)
    grown = two_stage.unharvested(total[:-1], natural[:-1] ** 0.25 * natural[1:] ** 0.75, share[1:])
    predicted = two_stage.harvested(grown, rate[1:], 2)[0].sum(axis=0)
    printed = [32116, 32449, 36443, 35961, 39661, 36944, 34174, 38945, 47474, 35323, 41923, 43960]
    assert predicted == pytest.approx(printed, rel=1e-4)  # the survivals have four digits


def test_appendix_model_1():
    means = ipm.fit(STAGES, min_ess=300).parameters.mean()
    assert means["reproduction"] == pytest.approx(0.2420, abs=0.005)
    assert means["survival"] == pytest.approx(0.9651, abs=0.002)


def test_the_split_of_a_bag():
    """The review's example has 5,000 adults, but its figures need 50,000."""
    before = np.array([10000, 10000, 50000])
    assert before - three_stage.harvested(before, 5000, 2) == pytest.approx([1250, 625, 3125])


A, B = (15000, 11000, 54000), (8000, 7000, 45000)


def four_years(sizes, survival, reproduction, rate=None, bags=None):
    taken = []
    for year in range(4):
        grown = three_stage.BirthsAndDeaths(sizes, survival, reproduction).means
        taken.append(bags[year] if bags else rate * three_stage.exposed(grown, 2))
        sizes = three_stage.harvested(grown, taken[-1], 2)
    return sum(sizes), taken


@pytest.mark.parametrize(
    ("rates", "rate_a", "rate_b", "bags_a", "bag_b"),
    [
        ((0.9651, 0.2420), 0.155, 0.106, (15877, 13241), 8350),
        ((0.9714, 0.2224), 0.155, 0.104, (15662, 12996), 8090),
        ((0.9890, 0.2614), 0.180, 0.131, (19269, 15873), 10800),
    ],
)
def test_scenario_table(rates, rate_a, rate_b, bags_a, bag_b):
    assert four_years(A, *rates, rate_a)[1][::3] == pytest.approx(bags_a, rel=0.01)
    assert np.mean(four_years(B, *rates, rate_b)[1]) == pytest.approx(bag_b, rel=0.01)
    for start, printed in ((A, rate_a), (B, rate_b)):
        solved = brentq(lambda h, at=start: four_years(at, *rates, h)[0] - 60000, 0, 0.4)
        assert solved == pytest.approx(printed, abs=0.003)


def test_a_pulse_takes_about_a_thousand_more_a_year():
    """The review rounds each bag, and their difference, to thousands."""
    end, pulse = four_years(B, 0.9651, 0.2420, bags=[0, 0, 20000, 17000])
    steady = four_years(B, 0.9651, 0.2420, 0.106)[1]
    assert end == pytest.approx(60000, abs=1000)
    assert round((sum(pulse) - sum(steady)) / 4, -3) == 1000
