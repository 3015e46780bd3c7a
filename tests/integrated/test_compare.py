import json

import numpy as np
import pytest
from typer.testing import CliRunner

import ipm
from ipm.cli import app
from tests.support import PINK, ROOT, TAIGA, example_data, make_case


def walk(process_sd, error_sd=1e-6):
    """With no growth, harvest or count error, it forecasts the last count."""
    return make_case(
        PINK,
        example_data().assign(bag=0),
        species={"survival": 0.9, "growth_rate": 1e-9, "theta": 1},
        population__process_sd=process_sd,
        counts__november__error_sd=error_sd,
    )


def test_the_scores_of_random_walks():
    steps = np.diff(np.log(example_data()["november"]))
    scores = [-((steps / sd) ** 2 + np.log(2 * np.pi * sd**2)) / 2 for sd in (0.1, 0.11, 0.5)]
    result = ipm.compare([walk(0.1), walk(0.11), walk(0.5)])
    summary = result.summary
    np.testing.assert_allclose(summary["log_score"], np.mean(scores, axis=1), atol=1e-4)
    errors = np.std(scores, axis=1, ddof=1) / np.sqrt(21)
    np.testing.assert_allclose(summary["standard_error"], errors, atol=1e-4)
    np.testing.assert_allclose(summary["mase"], 1, atol=1e-4)
    assert "too small to choose by" in result.notes[0]
    assert "forecasts better than model (3)" in result.notes[1]


def test_the_command_compares_kinds_and_says_which_is_worse_than_last_year():
    files = [str(PINK), str(ROOT / "models" / "pink_footed_goose_nine_models.toml")]
    printed = json.loads(CliRunner().invoke(app, ["compare", *files, "--json"]).stdout)
    plain, nine = printed["models"]
    assert {"name", "log_score", "standard_error", "mase"} <= set(nine)
    assert plain["mase"] == pytest.approx(1.2, abs=0.1)
    assert printed["forecasts"] == 21
    assert "the same as last year" in CliRunner().invoke(app, ["compare", *files]).stdout


def test_files_with_other_counts_are_refused():
    revised = example_data().replace({"november": {33_000: 33_001}})
    with pytest.raises(ipm.InputError, match="only the first has 33,000 for november in 1994"):
        ipm.compare([PINK, make_case(PINK, revised)])
    with pytest.raises(ipm.InputError, match="different counts"):
        ipm.compare([PINK, TAIGA])
    with pytest.raises(ipm.InputError, match="needs 3"):
        ipm.compare([make_case(PINK, example_data()[:3])])
