"""One key changes and nothing else does, however the same TOML is written. All is invented."""

import re
import tomllib
from itertools import count

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from ipm.app import toml_text
from tests.support import document

KEYS = {
    "name": "Invented # geese = [x]",
    "species": {"mass_kg": {"low": 2.4, "high": 3.2}, "age_at_first_breeding": 3},
    "population": {"process_sd": {"mean": 0.1, "sd": 0.02}, "breeds": "june"},
    "counts": {
        "spring count": {"error_sd": {"low": 0.03, "high": 0.2}, "leave_out": [2001, 2005]},
        "autumn": {"month": "october"},
    },
    "quota": {"max": 2000, "step": 100},
}
PATIENTLY = settings(deadline=None, suppress_health_check=[HealthCheck.too_slow], database=None)
COMMENT = re.compile(r"# note \d+")


def paths(table, above=()):
    for key, value in table.items():
        yield (*above, key), value
        if isinstance(value, dict):
            yield from paths(value, (*above, key))


LEAVES = [key for key, value in paths(KEYS) if not isinstance(value, dict)]
TABLES = [key for key, value in paths(KEYS) if isinstance(value, dict)]
RANGES = [key for key in TABLES if key[-1].endswith(("_kg", "_sd"))]


@st.composite
def spellings(draw):
    """Each table is inline, dotted or under a heading, with comments above and beside its lines."""
    numbers = count()

    def name(key):
        return draw(st.sampled_from([f'"{key}"', f"'{key}'", *[key] * 3 * (" " not in key)]))

    def inline(value):
        if isinstance(value, dict):
            return f"{{{', '.join(f'{name(key)} = {inline(x)}' for key, x in value.items())}}}"
        if isinstance(value, list) and draw(st.booleans()):
            return f"[\n  {value[0]},\n  {value[1]},\n]"
        return repr(value)

    def commented(code):
        above = f"# note {next(numbers)}\n" * draw(st.booleans())
        beside = f"  # note {next(numbers)}" * draw(st.booleans())
        return f"{above}{draw(st.sampled_from(['', '  ']))}{code}{beside}\n"

    def written(table, heading, dots):
        own = ""
        later = []
        for key, value in table.items():
            ways = ["inline", "dotted", *["heading"] * (not dots)]
            way = draw(st.sampled_from(ways)) if isinstance(value, dict) else "inline"
            path = [*dots, name(key)]
            if way == "inline":
                equals = draw(st.sampled_from([" = ", "="]))
                own += commented(f"{'.'.join(path)}{equals}{inline(value)}")
            elif way == "dotted":
                own += written(value, heading, path)[0]
            else:
                lines, below = written(value, [*heading, *path], [])
                title = "\n" + commented(f"[{'.'.join([*heading, *path])}]")
                later += [title + lines] * bool(lines or draw(st.booleans())) + below
        return own, later

    top, sections = written(KEYS, [], [])
    text = top + "".join(draw(st.permutations(sections)))
    assert tomllib.loads(text) == KEYS
    return text


def changed(text, key, value):
    new = toml_text.with_key(text, key, value)
    assert tomllib.loads(new) == document(KEYS, **{"__".join(key): value})
    return new


@PATIENTLY
@given(spellings(), st.sampled_from([key for key in LEAVES if key[-1] in ("low", "high")]))
def test_a_change_to_one_end_of_a_range_changes_that_number_alone(text, key):
    ends = toml_text.value_at(KEYS, key[:-1])
    new = changed(text, key[:-1], ends | {key[-1]: 7.77})
    assert new.replace("7.77", repr(ends[key[-1]])) == text


@PATIENTLY
@given(spellings(), st.sampled_from(RANGES), st.sampled_from([0.5, {"mean": 1, "sd": 2}, "none"]))
def test_another_form_of_a_prior_keeps_every_comment(text, key, value):
    assert COMMENT.findall(changed(text, key, value)) == COMMENT.findall(text)


@PATIENTLY
@given(spellings(), st.sampled_from([(), *TABLES]))
def test_a_new_key_never_parts_a_comment_from_what_follows_it(text, table):
    new = changed(text, (*table, "added"), 5)
    assert COMMENT.findall(new) == COMMENT.findall(text)
    assert not re.search(r"(?m)^# note \d+\n[^\n{}]*added = 5$", new)


@PATIENTLY
@given(spellings(), st.sampled_from([*RANGES, ("quota", "max"), ("counts", "autumn")]))
def test_a_removal_keeps_the_comments_that_have_lines_of_their_own(text, key):
    alone = re.compile(r"(?m)^# note \d+")
    assert alone.findall(changed(text, key, None)) == alone.findall(text)


@PATIENTLY
@given(spellings())
def test_a_series_moves_to_another_section_with_all_its_keys(text):
    moved = toml_text.with_section_moved(text, ("counts", "spring count"), ("harvest", "bag"))
    bag = KEYS["counts"]["spring count"]
    expected = document(KEYS, harvest__bag=bag, **{"counts__spring count": None})
    assert tomllib.loads(moved) == expected


@pytest.mark.parametrize(
    "text",
    [
        'data = [{ file = "a.csv" }, { file = "b.csv" }]  # both\n',
        '[[data]]\nfile = "a.csv"\n\n# The bags.\n[[data]]\nfile = "b.csv"  # checked',
    ],
)
def test_an_entry_of_a_list_is_changed_in_place(text):
    assert toml_text.with_key(text, ("data", 1, "file"), "c.csv") == text.replace("b.csv", "c.csv")
