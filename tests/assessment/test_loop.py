import json
import shutil
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import ipm
from ipm.assessment import archive
from ipm.inference.arviz_compat import load_quietly
from tests.support import FISH, PINK, ROOT, example_data, make_case, simulated_fish, write_case

pytestmark = pytest.mark.slow


@pytest.fixture
def folder(pink_archive, tmp_path):
    return shutil.copytree(pink_archive, tmp_path / "pink")


def contents(folder):
    return {p.relative_to(folder): p.read_bytes() for p in folder.rglob("*") if p.is_file()}


def test_a_stored_year_holds_what_was_used(pink_archive):
    year = pink_archive / "2011"
    advice = json.loads((year / "advice.json").read_text())
    draws = (
        load_quietly("arviz")
        .from_netcdf(str(year / "posterior.nc"))
        .posterior["abundance"]
        .sel(year=2010)
    )
    assert (advice["format"], advice["year"]) == (1, 2011)
    assert advice["population"]["median"] == pytest.approx(float(draws.median()))
    assert sum(model["weight"] for model in advice["models"]) == pytest.approx(1)
    assert pd.read_csv(year / "strategy.csv").to_dict("records") == advice["strategy"]
    assert (year / "originals" / PINK.name).read_bytes() == PINK.read_bytes()
    assert pd.read_csv(year / "data.csv").equals(example_data()[["year", "november", "bag"]][:-1])
    assert {"pymc", "nutpie", "waterbird-ipm"} <= set(advice["provenance"]["packages"])


def test_the_next_year_says_what_changed_and_why(pink_archive):
    before, now = (ipm.open_year(pink_archive / year).advice for year in ("2011", "2012"))
    assert {(c.series, c.after) for c in now.changes.new_figures} == {
        ("november", 80000),
        ("bag", 11429),
    }
    assert not now.changes.revised_figures
    assert sum(now.changes.causes.values()) == now.quota - before.quota
    # The count rose by 10,000 and the models hardly moved.
    assert now.changes.causes["population"] > 3 * abs(now.changes.causes["learning"])
    assert ipm.history(pink_archive)["quota"].to_dict() == {2011: before.quota, 2012: now.quota}


def test_the_same_run_again_leaves_the_record_alone(folder):
    ipm.update(PINK, out=folder, min_ess=500)  # the real advice takes the place of the replayed
    before = contents(folder)
    ipm.update(PINK, out=folder, min_ess=500)
    assert contents(folder) == before


def test_a_revision_keeps_the_earlier_version_and_names_the_changes(folder):
    before, data = contents(folder / "2012"), example_data()
    data.loc[data.year == 2005, "bag"] = 3894
    advice = ipm.update(
        make_case(PINK, data, objective__goal=70000), out=folder, min_ess=500
    ).advice
    assert [contents(path) for path in archive.superseded(folder, 2012)] == [before]
    for comparison in (advice.revision, advice.changes):
        assert "Revised: bag 2005, from 2,894 to 3,894." in comparison.summary
        assert [(s.key, s.after) for s in comparison.settings] == [("objective.goal", "70,000")]
        assert comparison.causes["settings"] == pytest.approx(-10000, abs=1000)


def test_a_year_runs_again_from_its_folder_alone(tmp_path):
    data = simulated_fish(6).rename(columns={"survey": "Fångst/ansträngning"})
    data["year"] -= 1
    shifted = {"counts__survey__year_offset": 1, "harvest__catch__year_offset": 1}
    (tmp_path / "project").mkdir()
    model = write_case(
        tmp_path / "project", FISH, data, counts__survey__column="Fångst/ansträngning", **shifted
    )
    first = ipm.update(model, out=tmp_path / "project" / "out", min_ess=100, seed=7)
    moved = ipm.open_year(shutil.move(first.folder, tmp_path / "alone"))
    shutil.rmtree(tmp_path / "project")
    again = ipm.rerun(moved.folder, tmp_path / "again")
    xr.testing.assert_identical(again.fit.posterior, moved.fit.posterior)
    assert (again.advice.year, again.advice.quota) == (1995, first.advice.quota)


def test_a_year_stored_in_format_1_opens_whole():
    stored = ipm.open_year(ROOT / "tests" / "assessment" / "format_1" / "1993")
    written = json.loads((stored.folder / "advice.json").read_text())
    assert stored.altered() == []
    assert {
        key: value for key, value in stored.advice.model_dump().items() if key in written
    }.keys() == written.keys()
    assert stored.advice.quota == written["quota"]
    assert stored.data["november"].tolist() == [26000, 32500, 32000]
    assert np.median(stored.fit.population) == pytest.approx(written["population"]["median"])
    assert "trajectory" in ipm.figures(stored.folder)


def test_a_newer_format_is_refused_by_name_before_any_fit(folder):
    (folder / "2011" / "advice.json").write_text('{"format": 2}')
    for attempt in (
        lambda: ipm.history(folder),
        lambda: ipm.update(PINK, out=folder, min_ess=10**9),
    ):
        with pytest.raises(ipm.InputError, match=r"2011.advice\.json has format 2.*Upgrade"):
            attempt()


def test_a_problem_too_large_to_solve_is_refused_before_any_fit(tmp_path):
    case = make_case(PINK, quota__step=50, quota__error_sd=0.2)
    with pytest.raises(ipm.InputError, match=r"81 models .* 5,005 bags .* quota\.step"):
        ipm.update(case, out=tmp_path, min_ess=10**9, max_draws=400)


def test_an_edited_record_is_noticed(folder):
    path = folder / "2012" / "advice.json"
    path.write_text(path.read_text().replace('"quota": 2', '"quota": 3', 1))
    with pytest.raises(ipm.InputError, match="changed since it was stored"):
        ipm.history(folder)


def test_a_fit_that_fails_stores_nothing(tmp_path):
    with pytest.raises(ipm.ConvergenceError):
        ipm.update(PINK, year=1993, out=tmp_path / "out", min_ess=10**9, max_draws=400)
    assert not list(tmp_path.iterdir())


def test_users_text_stays_text(tmp_path):
    text, series = "<script>x</script> $\\bad{$ [/red] 雁", "=../../$x^$<b>"
    case = make_case(
        FISH,
        simulated_fish(6).rename(columns={"survey": series}),
        name=text,
        units=text,
        caution=text,
        counts={series: FISH["counts"]["survey"]},
        quota__allocation={series: 1},
    )
    stored = ipm.update(case, out=tmp_path / "a" / "b", min_ess=100)
    tags, parser = set(), HTMLParser()
    parser.handle_starttag = lambda tag, _: tags.add(tag)
    parser.feed(stored.report.read_text(encoding="utf-8"))
    assert "script" not in tags
    assert "&lt;script&gt;x" in stored.report.read_text(encoding="utf-8")
    assert (stored.folder / "data.csv").read_text().startswith("year,'=")
    assert stored.data.columns.tolist() == [*stored.fit.spec.series] == [series, "catch"]
    written = set(tmp_path.rglob("[!.]*.*"))
    assert {stored.report, stored.folder / "data.csv"} <= written
    assert [path for path in written if stored.folder not in path.parents] == []
