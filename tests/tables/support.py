"""A small model, and writers of tables. All values in these tests are simulated."""

import io
import math
import zipfile

import openpyxl
import xlwt
from odf import opendocument, table, text

from ipm.populations.theta_logistic.keys import ThetaLogisticSpec

ERROR_SD = {"low": 0.03, "high": 0.2}
ROWS = [["year", "autumn", "bag"], [2011, 31200, 2150], [2012, None, 0], [2013, 36400, 1875]]
VALUES = {2011: (31200, 2150), 2012: (None, 0), 2013: (36400, 1875)}
PLAIN = "year,autumn,bag\n2011,31200,2150\n2012,,0\n2013,36400,1875\n"


def model(size=30_000, counts=None, harvest=None, **keys):
    """A population of about `size`. A series is given as the keys that differ from the usual."""
    counts = {"autumn": {}} if counts is None else counts
    harvest = {"bag": {}} if harvest is None else harvest
    return ThetaLogisticSpec.model_validate(
        {
            "name": "Simulated",
            "species": {"survival": 0.85, "growth_rate": 0.15},
            "population": {
                "year_starts": "june",
                "breeds": "june",
                "carrying_capacity": {"low": 2 * size, "high": 6 * size},
                "initial_size": {"low": size / 2, "high": size * 1.5},
                "process_sd": 0.05,
            },
            "counts": {n: {"month": "oct", "error_sd": ERROR_SD, **s} for n, s in counts.items()},
            "harvest": {n: {"opens": "september", **s} for n, s in harvest.items()},
            "objective": {"goal": 2 * size, "tolerance": 0, "edge": 1, "population_weight": 1},
            "quota": {"max": size / 2, "step": size / 20},
            **keys,
        }
    )


def values_by_year(table):
    rows = zip(table.values.index, table.values.to_numpy().tolist(), strict=True)
    return {year: tuple(None if math.isnan(x) else x for x in row) for year, row in rows}


def saved(book):
    file = io.BytesIO()
    book.save(file)
    return file.getvalue()


def xlsx(hidden=(), **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        sheet.sheet_state = "hidden" if name in hidden else "visible"
        for row in rows:
            sheet.append(row)
    return saved(book)


def xls(**sheets):
    book = xlwt.Workbook()
    for name, rows in sheets.items():
        sheet = book.add_sheet(name)
        for r, row in enumerate(rows):
            for c, value in enumerate(row):
                if value == "#DIV/0!":
                    sheet.row(r).set_cell_error(c, value)
                elif value is not None:
                    sheet.write(r, c, xlwt.Formula(value[1:]) if str(value)[:1] == "=" else value)
    return saved(book)


def ods(**sheets):
    book = opendocument.OpenDocumentSpreadsheet()
    for name, rows in sheets.items():
        sheet = table.Table(name=name)
        for row in rows:
            line = table.TableRow()
            for value in row or [None]:
                line.addElement(_ods_cell(value))
            sheet.addElement(line)
        book.spreadsheet.addElement(sheet)
    return saved(book)


def _ods_cell(value):
    if value is None:
        return table.TableCell()
    if not isinstance(value, str):
        return table.TableCell(valuetype="float", value=value)
    if value.startswith("="):
        return table.TableCell(formula=f"of:{value}")
    # LibreOffice keeps an error as an empty string, and shows its name.
    stored = {"stringvalue": "", "formula": "of:=1/0"} if value.startswith("#") else {}
    cell = table.TableCell(valuetype="string", **stored)
    cell.addElement(text.P(text=value))
    return cell


WORKBOOKS = [xlsx, xls, ods]


def edited(workbook, old, new):
    """An xlsx or ods file with some of its XML replaced."""
    file = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(workbook)) as source:
        members = {name: source.read(name) for name in source.namelist()}
    assert any(old in content for content in members.values())
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as target:
        for name, content in members.items():
            target.writestr(name, content.replace(old, new))
    return file.getvalue()
