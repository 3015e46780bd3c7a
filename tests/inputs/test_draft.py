"""Drafting a model file from a table. All values here are made up."""

import tomllib

import openpyxl
import pytest

import ipm
from ipm.inputs.draft import start_draft
from ipm.inputs.starter import template
from ipm.inputs.unfilled import MARK, marked, read_draft
from tests.support import run

YEARS = [2014, 2015, 2016, 2017]
COUNTS = [5100, 5420, 5280, 5790]
BAGS = [610, 640, 655, 700]
ROWS = list(zip(YEARS, COUNTS, BAGS, strict=True))
ANSWERS = {
    "mass_kg": "3",
    "age_at_first_breeding": "2",
    "breeds": '"june"',
    "carrying_capacity": "{ low = 6000, high = 20000 }",
    "opens": '"september"',
    "goal": "6000",
    "tolerance": "1000",
    "max": "2000",
}


def lines(header, row):
    return "\n".join([header, *(row.format(y=y, z=y - 1999, c=c, b=b) for y, c, b in ROWS)])


def drafted(folder, text, file="table.csv"):
    if text is not None:
        (folder / file).write_text(text, encoding="utf-8")
    draft = start_draft("deer", [folder / file], folder)
    return tomllib.loads(draft.path.read_text(encoding="utf-8"))


def filled_in(path):
    text = path.read_text(encoding="utf-8")
    for key, value in ANSWERS.items():
        text = text.replace(f'\n{key} = "{MARK}"', f"\n{key} = {value}")
    path.write_text(text, encoding="utf-8")
    return ipm.load(path)


LAYOUTS = {
    "plain": lines("year,november,bag", "{y},{c},{b}"),
    "titled, with semicolons": lines("Deer\n\nVuosi;Marraskuu;Saalis", "{y};{c},0;{b},0"),
    "seasons": lines("Season,Bag,November count", "{y}/{z},{b},{c}"),
    "row names": lines('"","year","november","bag"', '"{z}",{y},{c},{b}'),
    "units": lines("Year,Nov,Harvest\n,deer,deer", "{y},{c},{b}"),
    "long": lines("year,series,value", "{y},november,{c}\n{y},bag,{b}"),
    "long, in either case": lines("year,series,value", "{y},november,{c}\n{y},bag,{b}").replace(
        "bag", "Bag", 1
    ),
    "dated": lines("date,count,bag", "{y}-11-15,{c},{b}"),
    "wide": "Series,2014,2015,2016,2017\nNovember,5100,5420,5280,5790\nBag,610,640,655,700",
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_filled_in_draft_reads_the_tables_values(tmp_path, layout):
    drafted(tmp_path, LAYOUTS[layout])
    case = filled_in(tmp_path / "models/deer.toml")
    ((count, keys),), (bag,) = case.spec.counts.items(), case.spec.harvest
    assert keys.month == case.spec.population.year_starts == 11
    assert case.data.index.tolist() == YEARS
    assert (case.data[count].tolist(), case.data[bag].tolist()) == (COUNTS, BAGS)
    assert not case.warnings(case.timeline())


@pytest.mark.parametrize(
    ("header", "file", "counts", "bags"),
    [
        ("year,north,south", "t.csv", [], []),
        ("year,count,bag limit", "t.csv", ["count"], []),
        ("year,young count,bag", "t.csv", [], ["bag"]),
        ("year,count (1000),bag", "t.csv", [], ["bag"]),
        ("year,harvest count,marsh", "t.csv", [], []),
        ("year,duck count,goose count", "t.csv", [], []),
        ("year,north bag,total bag", "t.csv", [], []),
        ("year,september,october", "t.csv", [], []),
        ("year,count,hunters", "bag_statistics.csv", [], []),
        ("year,count,SE", "t.csv", ["count"], []),  # it may be Sweden's bag
        ("year,march,october", "t.csv", ["march", "october"], []),
    ],
)
def test_what_the_words_leave_open_is_not_guessed(tmp_path, header, file, counts, bags):
    draft = drafted(tmp_path, lines(header, "{y},{c},{b}"), file)
    for section, expected in {"counts": counts, "harvest": bags}.items():
        found = draft.get(section, {})
        assert [name for name in found if found[name].get("column") != MARK] == expected
        assert not any("se" in keys for keys in found.values())
    assert "undecided" in draft or draft["harvest"]["bag"]["column"] == MARK


@pytest.mark.parametrize(
    ("text", "key"),
    [
        (lines("year,area,bag", "{y},North,{b}\n{y},South,{c}"), "harvest.bag.where.area"),
        (lines("year,month,bag", "{y},9,{b}\n{y},10,{c}"), "harvest.bag.combine"),
        (lines("year,index,bag", "{y},{z},{b}"), "counts.index.coverage"),
        (lines("year,count,bag", "{y},{c},"), "harvest.bag.unreported"),
        (lines("year,count,bag", '{y},"{z},500",'), "table.decimal"),
        (lines("year,count", "{y},{c}"), "harvest.bag.column"),
    ],
)
def test_doubts_are_marked(tmp_path, text, key):
    assert tuple(key.split(".")) in marked(drafted(tmp_path, text))


def test_sheets_are_named_and_errors_go_with_their_count(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["About these values"])
    survey, game = book.create_sheet("Survey"), book.create_sheet("Game")
    for row in [("Year", "March", "March SE"), *((y, c, 300) for y, c, _ in ROWS)]:
        survey.append(row)
    for row in [("Year", "Shot"), *((y, b) for y, _, b in ROWS)]:
        game.append(row)
    book.save(tmp_path / "deer.xlsx")
    draft = drafted(tmp_path, None, "deer.xlsx")
    assert draft["counts"]["march"]["se"] == "March SE"
    assert draft["harvest"]["shot"]["sheet"] == "Game"
    values = read_draft(draft, tmp_path / "models").values
    assert values.to_dict("list") == {"march": COUNTS, "shot": BAGS}


def test_a_draft_has_the_templates_defaults(tmp_path):
    draft, blank = drafted(tmp_path, LAYOUTS["plain"]), template()
    assert draft["reproduction"] == blank["reproduction"]
    assert draft["population"]["process_sd"] == blank["population"]["process_sd"]
    for section in ("species", "population", "objective", "quota"):
        assert draft[section].keys() == blank[section].keys()


def test_headings_cannot_add_keys(tmp_path):
    heading = 'a""]\n[more]\nlast = 9 \x1b\x7f'
    draft = drafted(tmp_path, lines(f'year,count,"{heading}"', "{y},{c},{b}"))
    assert "more" not in draft
    assert len(draft["undecided"]) == 1


@pytest.mark.slow
def test_the_commands_show_a_draft_but_refuse_to_use_or_replace_it(tmp_path):
    (tmp_path / "c.csv").write_text(lines("year,march", "{y},{c}"))
    (tmp_path / "b.csv").write_text(lines("year,bag", "{y},{b}"))
    start = ("init", "deer", "--from", "c.csv", "--from", "b.csv")
    assert run(*start, cwd=tmp_path).returncode == 0
    model = tmp_path / "models/deer.toml"
    text = model.read_text()
    assert "5,100 to 5,790" in text.replace("\n# ", " ")

    refused = run("update", model, cwd=tmp_path)
    assert refused.returncode == 2
    assert all(f".{key} is not filled in" in refused.stderr for key in ANSWERS)
    shown = run("data", model, cwd=tmp_path)
    assert shown.stdout.strip() == lines("year,march,bag", "{y},{c},{b}")
    assert run(*start, cwd=tmp_path).returncode == 2
    assert model.read_text() == text


def test_a_table_with_no_years_leaves_no_draft(tmp_path):
    with pytest.raises(ipm.InputError, match="found no table with years"):
        drafted(tmp_path, "species,mass\nduck,1.1\n")
    assert not (tmp_path / "models").exists()


def by_area(header, row, areas):
    each = [row.format(y=y, a=a, c=c + a, b=b + a) for y, c, b in ROWS for a in range(1, areas + 1)]
    return "\n".join([header, *each])


@pytest.mark.parametrize(
    ("text", "label"),
    [
        (by_area("year,DMU,count,bag", "{y},{a},{c},{b}", 49), "DMU"),
        (by_area("year,DMU,Name,count,bag", "{y},{a},Unit {a},{c},{b}", 49), "Name"),
        (by_area("year,Vald,count,bag", "{y},Vald {a},{c},{b}", 7), "Vald"),
        (by_area("year,Vald,x,value", "{y},V{a},count,{c}\n{y},V{a},bag,{b}", 7), "Vald"),
    ],
)
def test_areas_are_one_choice_of_rows(tmp_path, text, label):
    draft = drafted(tmp_path, text)
    assert "undecided" not in draft
    places = {path for path in marked(draft) if "where" in path or "combine" in path}
    assert places == {("counts", "count", "where", label), ("harvest", "bag", "where", label)}


@pytest.mark.parametrize(
    ("headings", "keys"),
    [
        *((x, {"se": x}) for x in ("Standard error", "S.E.", "Count SE", "Standardfehler", "se")),
        ("CV (%)", {"cv": "CV (%)"}),
        ("Nedre 90%,Øvre 90%", {"lower": "Nedre 90%", "upper": "Øvre 90%", "level": 0.9}),
        ("SE,LCL,UCL", {"se": "SE"}),
    ],
)
def test_errors_are_no_series_of_their_own(tmp_path, headings, keys):
    cells = ",30" * len(headings.split(","))
    draft = drafted(tmp_path, lines(f"year,Estimate,{headings}", "{y},{c}" + cells))
    assert draft["undecided"] == {"estimate": {"column": "Estimate", **keys}}


def test_columns_that_share_a_heading_are_named_by_letter(tmp_path):
    draft = drafted(tmp_path, lines("year,count,count", "{y},{c},{b}"))
    values = read_draft(draft, tmp_path / "models").values
    assert values.T.to_numpy().tolist() == [COUNTS, BAGS]
