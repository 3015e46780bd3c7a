"""A model file drafted from a user's table: the template, with that table's series and sizes."""

import math
import os
import re
import textwrap
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from ipm.errors import InputError
from ipm.inputs.recognise import UNUSED, Candidate, recognise
from ipm.inputs.starter import BLANK, check_name, template, write_new
from ipm.inputs.unfilled import MARK, UNDECIDED, WANTED, left_to_do, read_draft
from ipm.limits import MAX_SERIES
from ipm.tables import words
from ipm.tables.contents import contents
from ipm.tables.grid import quoted, some
from ipm.tables.questions import line
from ipm.text import MONTHS, exact, printable, year_spans

ERROR_SD = template()["counts"]["count"]["error_sd"]
_OWN = (
    *("mass_kg", "age_at_first_breeding", "year_starts", "breeds", "carrying_capacity"),
    *("initial_size", "goal", "tolerance", "edge", "max", "step"),
)
FIRST_LINE = (
    f'# A draft. Replace each "{MARK}", with its quotes, and check the series that were found.\n'
)
_HOW_TO_DECIDE = f"""\
# The table does not say what these are. For a count, change {UNDECIDED} to counts, and add its
# month and {line("error_sd", ERROR_SD)}. For a harvest, change it to harvest, and add
# the month in which the season opens. Delete any other, and never keep both a total and its parts.
"""
_BEFORE_BREEDING = "# before_breeding = true   # needed if most are shot before they breed\n"


class Draft(NamedTuple):
    """What was `found` and what is `left`, in words, and any `problems` in reading the table."""

    path: Path
    found: list[str]
    left: list[str]
    problems: tuple[str, ...]


def start_draft(name: str, tables: Sequence[Path], folder: Path) -> Draft:
    """Write models/NAME.toml, which reads the tables where they are. It never overwrites."""
    check_name(name)
    path = folder / "models" / f"{name}.toml"
    files = {relative(table, path.parent): table for table in tables}
    candidates = recognise({file: contents(table) for file, table in files.items()})
    series = _named([each for each in candidates if each.section != UNUSED])
    if len(series) > MAX_SERIES:
        raise InputError(
            f"{tables[0]}: has {len(series):,} series, over the limit of {MAX_SERIES}. Copy the "
            "counts and bags to a table of their own"
        )
    keys = {name: _keys(name, each, len(files) > 1) for name, each in series.items()}
    # One at a time, so that a faulty column does not hide the others.
    readings = {name: _read(name, series[name], keys[name], files) for name in series}
    observed = {name: read for name, (read, _) in readings.items()}
    problems = tuple(dict.fromkeys(x for _, each in readings.values() for x in each))
    for each, own in keys.items():
        own |= _keys_for(series[each], observed[each])
    found = [_described(each, series[each], observed[each]) for each in series]
    if unused := [quoted(each.title) for each in candidates if each.section == UNUSED]:
        found.append(f"Not used, as neither counts nor bags: {some(unused, 20)}")
    top = [line("name", name), *([line("data", *files)] if len(files) == 1 else [])]
    if any("Set decimal under [table]" in problem for problem in problems):
        top.append(f"\n[table]\n{line('decimal', MARK)}   # {WANTED['decimal']}")
    text = _written(top, "\n".join(_sections(series, keys, observed)), _values(series, observed))
    write_new({path: text + "".join(f"\n{_comment(x)}" for x in found[len(series) :])})
    return Draft(path, found, left_to_do(tomllib.loads(text)), problems)


def relative(table: Path, folder: Path) -> str:
    try:
        return Path(os.path.relpath(table.resolve(), folder.resolve())).as_posix()
    except ValueError:  # on another drive
        return table.resolve().as_posix()


def _named(candidates: Sequence[Candidate]) -> dict[str, Candidate]:
    titles = [each.title for each in candidates]
    named: dict[str, Candidate] = {}
    for each in candidates:
        source = each.block.sheet or Path(each.file).stem
        alone = each.title and titles.count(each.title) == 1
        name = series_name(each.title if alone else f"{source} {each.title}", named)
        named[name] = each
    return named


def series_name(title: str, taken: Mapping[str, object]) -> str:
    """A key that needs no quotes, and that is not taken."""
    parts = (re.sub("[^a-z0-9]", "", words.fold(x)) for x in re.split(r"[\W_]+", title))
    stem = "_".join(filter(None, parts))[:40] or "series"
    names = (stem, *(f"{stem}_{n}" for n in range(2, len(taken) + 3)))
    return next(name for name in names if name not in taken and name != "year")


def _keys(name: str, each: Candidate, own_file: bool) -> dict[str, Any]:
    dating = {
        "harvest": {"opens": MARK},
        "counts": {"month": MONTHS[each.month - 1] if each.month else MARK},
    }
    found = {
        **dating.get(each.section, {"month": each.month and MONTHS[each.month - 1]}),
        "file": own_file and each.file,
        "sheet": each.block.sheet,
        "year_column": len(each.block.year_columns) > 1 and MARK,
        "where": dict(each.where),
        "column": (each.column != name or each.where) and each.column,
        "combine": each.has_several_rows_a_year and MARK,
        **each.errors,
    }
    return {key: value for key, value in found.items() if value}


def _read(
    name: str, each: Candidate, keys: Mapping[str, Any], files: Mapping[str, Path]
) -> tuple[pd.Series, tuple[str, ...]]:
    """Its values, gaps included; or none, and why."""
    own = {**keys, "file": str(files[each.file])}
    try:
        values = read_draft({each.section: {name: own}}, Path()).values
    except InputError as error:
        return pd.Series(), error.problems
    return values.get(name, pd.Series()), ()


def _keys_for(each: Candidate, observed: pd.Series) -> dict[str, Any]:
    """The keys that depend on the series' values, such as on whether it has gaps."""
    if each.section == "counts":
        return {"error_sd": ERROR_SD} | ({"coverage": MARK} if "index" in each.words else {})
    last = observed.last_valid_index()
    gaps = observed.loc[:last].isna().any()
    return {"unreported": MARK} if each.section == "harvest" and gaps else {}


def extent(observed: pd.Series) -> str:
    """Such as "5,100 to 6,590, in 2014 to 2023"."""
    known = observed.dropna()
    if known.empty:
        return "no values read yet"
    years = dict.fromkeys([known.index[0], known.index[-1]])
    sizes = dict.fromkeys(exact(float(f"{x:.6g}")) for x in (known.min(), known.max()))
    return f"{' to '.join(sizes)}, in {' to '.join(map(str, years))}"


def _described(name: str, each: Candidate, observed: pd.Series) -> str:
    kind = {"counts": "Count", "harvest": "Harvest", UNDECIDED: "Undecided"}[each.section]
    sheet = f" on sheet {quoted(each.block.sheet)}" if each.block.sheet else ""
    return f"{kind}: {name}, from {quoted(each.title or name)}{sheet} ({extent(observed)})"


def suggested(counts: pd.Series) -> dict[str, Any]:
    """Settings that only need the population's scale, from a count of all of it."""
    known = counts[counts > 0]
    if known.empty:
        return {}
    first = known.iloc[0]
    unit = 10 ** math.floor(math.log10(known.iloc[-1] / 100))
    step = max(x * unit for x in (1, 2, 5) if x * unit <= known.iloc[-1] / 100)
    step = max(step, 1) if (known % 1 == 0).all() else _rounded(step)
    return {
        "initial_size": {"low": _rounded(first / 2), "high": _rounded(first * 2)},
        "edge": step,
        "step": step,
    }


def _rounded(value: float) -> float:
    rounded = float(f"{value:.2g}")
    return int(rounded) if rounded.is_integer() else rounded


def _values(
    series: Mapping[str, Candidate], observed: Mapping[str, pd.Series]
) -> dict[str, tuple[Any, str]]:
    """For each key that the template cannot know, its value or the mark, and a comment."""
    values: dict[str, tuple[Any, str]] = {key: (MARK, f"Give {WANTED[key]}") for key in _OWN}
    counts = [name for name, each in series.items() if each.section == "counts"]
    bags = [name for name, each in series.items() if each.section == "harvest"]
    for names, keys in ((counts, ("carrying_capacity", "goal")), (bags, ("max",))):
        seen = "".join(f". {name} has {extent(observed[name])}" for name in names)
        values |= {key: (MARK, values[key][1] + seen) for key in keys}
    if main := max(counts, key=lambda name: observed[name].count(), default=None):
        if month := series[main].month:
            values["year_starts"] = MONTHS[month - 1], "Sizes and the goal refer to this month"
        first = min(counts, key=lambda name: observed[name].first_valid_index() or math.inf)
        if not any("index" in series[name].words for name in counts):
            for key, value in suggested(observed[first]).items():
                values[key] = (
                    value,
                    f"Assumed from the size of {first}: {WANTED[key].split(', as')[0]}",
                )
    return values


def _comment(text: str) -> str:
    lines = textwrap.wrap(printable(text), 98)
    return "".join(f"# {each}\n" for each in lines)


def _sections(
    series: Mapping[str, Candidate],
    keys: Mapping[str, Mapping[str, Any]],
    observed: Mapping[str, pd.Series],
) -> Iterator[str]:
    present = {each.section for each in series.values()}
    for section in ("counts", "harvest", UNDECIDED):
        if section == UNDECIDED and section in present:
            yield _HOW_TO_DECIDE
        elif section != UNDECIDED and not present & {section, UNDECIDED}:
            yield _lacking(section, series)
        for name, each in ((n, x) for n, x in series.items() if x.section == section):
            lines = (
                _comment(_hint(key, value, each, observed[name])) + line(key, value) + "\n"
                for key, value in keys[name].items()
            )
            described = _comment(_described(name, each, observed[name]))
            early = _BEFORE_BREEDING * (section == "harvest")
            yield f"{described}[{section}.{name}]\n{''.join(lines)}{early}"


def _lacking(section: str, taken: Mapping[str, object]) -> str:
    """With no harvest section, past harvests would be taken as zero, and nobody asked."""
    if section == "counts":
        keys = {"month": MARK, "column": MARK, "error_sd": ERROR_SD}
        said = "No counts were found. Give their column, and their file if it is another"
    else:
        keys = {"opens": MARK, "column": MARK}
        said = (
            "No bags were found. Give their column, and their file if it is another. Delete this "
            "section only if nothing has been taken"
        )
    name = series_name("count" if section == "counts" else "bag", taken)
    lines = "".join(f"{line(*item)}\n" for item in keys.items())
    return f"{_comment(said)}[{section}.{name}]\n{lines}"


def _hint(key: str, value: Any, each: Candidate, observed: pd.Series) -> str:
    if key == "where" and (labels := [label for label, x in value.items() if x == MARK]):
        choices = (f"{x}: {some([quoted(v) for v in each.block.values(x)], 30)}" for x in labels)
        return f'Choose the rows, or list several and add combine = "sum". {". ".join(choices)}'
    if value != MARK:
        return ""
    more = {
        "year_column": f": {some([quoted(x) for x in each.block.year_columns])}",
        "unreported": f", or enter them: {year_spans(observed.index[observed.isna()])}",
        "combine": ". Add months = [...] to use only some" * (each.months != {None}),
    }
    return f"Give {WANTED[key]}{more.get(key, '')}"


def _written(top: Sequence[str], series: str, values: Mapping[str, tuple[Any, str]]) -> str:
    """All else is the template's, so that a draft has its defaults and its guidance."""
    text = BLANK.read_text(encoding="utf-8").partition("\n")[2]
    for key, (value, comment) in values.items():
        new = _comment(comment) + line(key, value)
        old = re.search(rf"^{key} = .*$", text, re.MULTILINE)
        assert old is not None
        text = text[: old.start()] + new + text[old.end() :]
    head, _, rest = text.partition("name = @NAME@\n")
    units, _, rest = rest.partition("data = @DATA@\n")
    before = rest[: rest.index("# One section for each count series")]
    after = rest[rest.index("\n[objective]\n") :]
    top_lines = "".join(f"{each}\n" for each in top[1:])
    return f"{FIRST_LINE}{head}{top[0]}\n{units}{top_lines}{before}{series}{after}"
