"""The rules of the record hold after any order of commands. They are written out again here."""

from contextlib import ExitStack
from dataclasses import dataclass, replace

import pytest
from hypothesis import HealthCheck, Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)

import ipm
from tests.assessment.unfitted import BAGS, COUNTS, herd, without_fits

YEARS = st.integers(2018, 2021)
PICK = st.integers(0, 11)


@dataclass(frozen=True)
class Real:
    """An issued advice. It started from the quota `start`, which was `on_record` or not."""

    quota: float
    start: float
    on_record: bool
    chosen_before: float | None


def files(folder):
    return frozenset(
        (path.relative_to(folder), path.read_bytes())
        for path in folder.rglob("*")
        if path.is_file()
    )


class Record(RuleBasedStateMachine):
    def __init__(self, cycle):
        super().__init__()
        self.stack = ExitStack()
        self.root = self.stack.enter_context(without_fits())
        self.cycle = cycle
        self.counts = dict(COUNTS)
        self.real = {}
        self.replayed = set()
        self.chosen = {}
        self.real_files = {}
        self.every_version = set()
        self.withdrawn = []

    def teardown(self):
        self.stack.close()

    def case(self):
        return herd(self.counts, quota__years=self.cycle, quota__cycle_starts=2018)

    def stored(self):
        return sorted({*self.real, *self.replayed})

    def pick(self, number):
        return self.stored()[number % len(self.stored())]

    def first_of(self, year):
        return year - (year - 2018) % self.cycle if year >= 2018 else year

    def on_record(self, year):
        """The last cycle's quota, or this cycle's after its first year: as chosen, or advised."""
        years = range(self.first_of(year - 1), year)
        chosen = [self.chosen[y] for y in years if y in self.chosen]
        advised = [self.real[y].quota for y in years if y in self.real]
        return (chosen or advised or [None])[-1]

    def expected(self, year):
        known = self.on_record(year)
        if self.first_of(year) < year:
            start = self.expected(self.first_of(year)).quota if known is None else known
            quota = start
        else:
            start = BAGS[year - 1] if known is None else known
            quota = self.counts[year] / 10 + start / 2
        return Real(quota, start, known is not None, self.chosen.get(year - 1))

    def issued(self, year, advice):
        self.real[year] = advice
        self.replayed.discard(year)
        self.real_files[year] = files(self.root / str(year))

    def is_out_of_date(self, year):
        then = self.real[year]
        known = self.on_record(year)
        overtaken = then.on_record if known is None else known != then.start
        shown = then.chosen_before
        return overtaken or (shown is not None and self.chosen.get(year - 1, shown) != shown)

    @rule(year=YEARS)
    def update(self, year):
        expected = self.expected(year)
        ipm.update(self.case(), year=year, out=self.root)
        self.issued(year, expected)

    @rule(first=YEARS, more=st.integers(0, 2))
    def replay(self, first, more):
        years = range(first, min(first + more, 2021) + 1)
        table = ipm.replay(self.case(), first, years[-1], out=self.root, workers=1)
        assert table.index.tolist() == list(years)
        self.replayed |= set(years) - set(self.real)

    @precondition(stored)
    @rule(number=PICK, quota=st.sampled_from([0, 1200, 2500]))
    def decide(self, number, quota):
        year = self.pick(number)
        ipm.decide(self.root / str(year), quota)
        self.chosen[year] = quota

    @precondition(stored)
    @rule(number=PICK)
    def withdraw(self, number):
        year = self.pick(number)
        self.withdrawn.append((ipm.withdraw(self.root / str(year)), year, self.real.get(year)))
        for kept in (self.real, self.chosen, self.real_files):
            kept.pop(year, None)
        self.replayed.discard(year)

    @precondition(stored)
    @rule(number=PICK)
    def rerun(self, number):
        year = self.pick(number)
        self.run_again(self.root / str(year), year, self.real.get(year))

    @precondition(lambda self: self.withdrawn)
    @rule()
    def bring_back(self):
        self.run_again(*self.withdrawn[-1])

    def run_again(self, folder, year, real):
        ipm.rerun(folder, self.root)
        if real:
            self.issued(year, replace(real, chosen_before=self.chosen.get(year - 1)))
        elif year not in self.real:
            self.replayed.add(year)

    @rule(year=YEARS)
    def revise_the_table(self, year):
        self.counts[year] += 400

    @invariant()
    def no_version_is_lost(self):
        now = {files(advice.parent) for advice in self.root.rglob("advice.json")}
        assert now >= self.every_version
        self.every_version = now

    @invariant()
    def a_real_year_changes_only_when_asked(self):
        assert {year: files(self.root / str(year)) for year in self.real} == self.real_files

    @precondition(stored)
    @invariant()
    def the_history_is_right(self):
        table = ipm.history(self.root)
        assert table["replayed"].to_dict() == {y: y in self.replayed for y in self.stored()}
        assert table["chosen"].dropna().to_dict() == self.chosen
        assert {y: table["quota"][y] for y in self.real} == {
            year: advice.quota for year, advice in self.real.items()
        }
        assert set(table.index[table["out_of_date"]]) == set(filter(self.is_out_of_date, self.real))


@pytest.mark.parametrize("cycle", [1, 2])
@pytest.mark.parametrize("orders", [2, pytest.param(20, marks=pytest.mark.slow)])
def test_no_order_loses_a_year_or_changes_real_advice_unasked(cycle, orders):
    how = settings(
        max_examples=orders,
        stateful_step_count=10 if orders == 2 else 25,
        derandomize=True,
        deadline=None,
        phases=[Phase.generate],
        suppress_health_check=list(HealthCheck),
    )
    run_state_machine_as_test(lambda: Record(cycle), settings=how)
