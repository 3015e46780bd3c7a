"""Headers, the year column, rows that are no years, and tables that are wide or long."""

import pytest

from tests.tables.support import PLAIN, VALUES, values_by_year

BODY = PLAIN.partition("\n")[2]
ACROSS = "series,2011,2012,2013\nautumn,31200,,36400\nbag,2150,0,1875\n"
LONG = "year,series,value\n2011,autumn,31200\n2011,bag,2150\n2012,bag,0\n2013,bag,1875\n"
LONG += "2013,autumn,36400\n"

FORMS = {
    "many titles": "A title\n" * 300 + PLAIN,
    "details that name a series": "Series,bag\nYear,2024\nExported,2024-02-01\n\n" + PLAIN,
    "case, accents and spaces": " YEAR ,Áutumn,B a g\n" + BODY,
    "remarks in headings": "Year,Autumn (birds),Bag¹\n" + BODY,
    "units": "year,autumn,bag\nyear,birds,birds\n" + BODY,
    "units with dashes": "year,autumn,x,bag\nyear,-,-,birds\n2011,31200,,2150\n2012,,,0\n"
    "2013,36400,,1875\n",
    "group headings": ",Counts,Bag\nyear,autumn,bag\n" + BODY,
    "headings merged downwards": "Year,Counts,Bag\n,Autumn,\n" + BODY,
    "unknown word for year": "Blwyddyn,autumn,bag\n" + BODY,
    "repeated header": PLAIN.replace("2013,36400,1875", "year,bag,autumn\n2013,1875,36400"),
    "one table below another": "year,autumn\n2011,31200\n2013,36400\n\nyear,bag\n2011,2150\n"
    "2012,0\n2013,1875\n",
    "another table below": PLAIN + "\nyear,rain,snow\n2011,3,4\n2014,5,6\n",
    "a series' name as a remark": "year,autumn,bag,by\n2011,31200,2150,bag\n2012,,0,autumn\n"
    "2013,36400,1875,\n",
    "nonsense in unused columns": "year,autumn,bag,x,x\n2011,31200,2150,#REF!,-1\n2012,,0,ca 4,\n"
    "2013,36400,1875,1.5,1.500\n",
    "date of printing": PLAIN + "2014-03-02\n",
    "footnotes": PLAIN + "2013 was wet\nBag, from the agency\nSource: Doe et al., 2014\n",
    "across": ACROSS,
    "across, with a total": ",2011,2012,2013,Total\nautumn,31200,,36400,\nbag,2150,0,1875,4025",
    "across, with units": ",unit,2011,2012,2013\nautumn,birds,31200,,36400\nbag,birds,2150,0,1875",
    "across, with values like years": ACROSS.replace("autumn", "young,1990,2040,2010\nautumn"),
    "across, wrapped": ",2011,2012\nautumn,31200,\nbag,2150,0\n,2013\nautumn,36400\nbag,1875\n",
    "across, with no corner": ACROSS.removeprefix("series,"),
    "long": LONG,
    "long, in other words": LONG.replace("year,series,value", "Anno,Tipo,Quanti"),
    "long, spelt variously": LONG.replace("2012,bag", "2012,Bag"),
    "long, with errors": LONG.replace("\n", ",7\n").replace("value,7", "value,se"),
    "long, from write.table": "year series value\n1 2011 autumn 31200\n2 2011 bag 2150\n"
    "3 2012 bag 0\n4 2013 autumn 36400\n5 2013 bag 1875\n",
}


@pytest.mark.parametrize("form", FORMS)
def test_layouts(read, form):
    assert values_by_year(read(FORMS[form])) == VALUES


REFUSED = {
    "no such column": (
        "year,autumn,shot\n" + BODY,
        "no column 'bag'. Found 'year', 'autumn' and 'shot'",
    ),
    "no series at all": ("Title\nyear;a;b\n2011;1,5;2\n", "Found 'year', 'a' and 'b'"),
    "another scale": ("year,autumn,bag (1000)\n" + BODY, "no column 'bag'"),
    "a share": ("year,autumn,bag %\n" + BODY, "no column 'bag'"),
    "two columns": ("year,autumn,bag,Bag\n2011,31200,1,2\n", "C ('bag') and D ('Bag')"),
    "a heading over two columns": ("year,autumn,bag,\n,,north,south\n2011,31200,1,2\n", "several"),
    "no year column": ("autumn,bag,young\n31200,2150,1100\n36400,1875,2900\n", "year_column"),
    "tables side by side": ("year,autumn,,year,bag\n2011,31200,,2012,0\n", "different years"),
    "header sorted down": ("2010,30000,900\n" + PLAIN, "row 1: values for '2010' stand above"),
    "no year": (PLAIN + ",38000,1900\n", "row 5: the year is empty"),
    "mistyped year": (PLAIN + "2O14,38000,1900\n", "row 5: '2O14' is not a year"),
    "a span of years": (PLAIN + "2014-2016,38000,1900\n", "'2014-2016' is not a year"),
    "one year's total": (PLAIN + "Total 2014,38000,1900\n", "'Total 2014' is not a year"),
    "an error for a year": (PLAIN + "#REF!,38000,1900\n", "'#REF!' is not a year"),
    "a year among words": (PLAIN + "Provisional: 2014,38000,1900\n", "is not a year"),
    "mistyped year, rough value": (PLAIN + "20l4,ca 38000,\n", "'20l4' is not a year"),
    "another separator": (PLAIN + "2014;38000;1900\n", "several values in one cell"),
    "values near 2000": ("autumn,bag,young\n31200,5,1990\n36400,7,2030\n", "no year column"),
    "heading off by one": ("year,,autumn,bag\n2011,31200,,2150\n", "column B beside it"),
    "two digits": ("year,autumn,bag\n11,31200,2150\n", "four digits"),
    "across, no year": (ACROSS.replace("2012", ""), "row 1, column C: the year is empty"),
    "across, series twice": (ACROSS + "Bag,1,2,3\n", "rows 3 and 4"),
    "across, too long": (ACROSS.replace("31200", "31,200"), "row 2"),
    "long, no name": (LONG + "2014,,38000\n", "names no series"),
    "long, no year": (LONG + ",bag,1900\n", "row 7: the year is empty"),
    "long, which value": (LONG.replace("\n", ",7\n").replace("value,7", "a,b"), 'column = "a"'),
    "long, twice": (LONG + "2013,bag,1900\n", "listed twice"),
}


@pytest.mark.parametrize("form", REFUSED)
def test_refusals(refusal, form):
    content, cause = REFUSED[form]
    assert cause in refusal(content)


@pytest.mark.parametrize("row", ["Total,,4025", "Yhteensä,,4000", "Mean 2011-2013,33800,1342"])
def test_a_total_is_skipped_with_a_note(read, row):
    table = read(f"{PLAIN}{row}\n")
    assert values_by_year(table) == VALUES
    assert "skipped row 5" in table.notes[0]


def test_a_total_with_no_known_label_must_add_up(read, refusal):
    content = PLAIN + "2014,,100\nCyfanswm,,{}\n"
    assert "skipped row 6" in read(content.format(4125)).notes[0]
    assert "'Cyfanswm' is not a year" in refusal(content.format(4126))


def test_other_series_of_a_long_table_are_named(read):
    assert "'autum' are not read" in read(LONG + "2014,autum,38000\n").notes[0]


def test_settings_choose_between_columns(read):
    content = "year,Talvi,autumn,bag,Bag\n2024,2011,31200,1,2150\n"
    table = read(content, table={"year_column": "talvi"}, harvest={"bag": {"column": "Bag"}})
    assert values_by_year(table) == {2011: (31200, 2150)}


def test_a_year_column_that_is_named_must_exist(refusal):
    content = "year,autumn,bag,season\n2024,31200,2150,2011\n"
    assert "no column 'seasn'" in refusal(content, table={"year_column": "seasn"})
