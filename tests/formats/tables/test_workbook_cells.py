"""Cells of a workbook that show no value: errors, formulas that were never calculated, merged cells."""

import re
import zipfile

import openpyxl
import pytest
from odf import opendocument, table, text

from tests.formats.table_support import converted, refusal

LIMIT = ("--limit", "w=1", "--blank-is-zero")


def workbook(path, rows, *swaps, merged=(), calculated=False):
    """Each swap gives the sheet's XML the form that another program writes."""
    book = openpyxl.Workbook()
    book.calculation.fullCalcOnLoad = not calculated
    for row in rows:
        book.active.append(row)
    for area in merged:
        book.active.merge_cells(area)
    book.save(path / "plain.xlsx")
    with zipfile.ZipFile(path / "plain.xlsx") as plain, zipfile.ZipFile(path / "t.xlsx", "w") as changed:
        for name in plain.namelist():
            content = plain.read(name).replace(b"<v></v>", b"<v />")
            for before, after in swaps if name.endswith("sheet1.xml") else ():
                assert before in content
                content = content.replace(before, after)
            changed.writestr(name, content)
    return path / "t.xlsx"


@pytest.mark.parametrize(
    "cell",
    [
        b' t="str"><f>1</f>',
        b' t="inlineStr"><f>1</f>',
        b' t="e"><f>1</f><v>#N/A</v>',
        b' t="e"><v>#GETTING_DATA</v>',
        b' t="e"><v>#NOT_YET_INVENTED!</v>',
    ],
)
def test_a_cell_without_a_result_is_no_label(tmp_path, cell):
    rows = [["value", "w", "group"], [5, 1, "=1"], [4, 1, "a"]]
    path = workbook(tmp_path, rows, (b"><f>1</f><v />", cell), calculated=True)
    assert re.search("row 2, column ('group'|3): .* without a result", refusal(path, *LIMIT))


def test_a_formula_may_give_empty_text(tmp_path):
    swap = b"><f>1</f><v />", b' t="str"><f>1</f><v></v>'
    path = workbook(tmp_path, [["value", "w", "group"], [5, 1, "=1"], [4, 1, "a"]], swap, calculated=True)
    assert converted(path, *LIMIT)[0].group == [-1, 0]


def test_a_last_line_of_formulas_is_not_lost(tmp_path):
    assert "row 3" in refusal(workbook(tmp_path, [["value", "w"], [5, 1], ["=1", "=1"]]), *LIMIT)


def test_a_far_cell_is_refused_before_it_takes_memory_unless_it_is_empty(tmp_path):
    rows, far = [["value", "w"], [5, 1]], b'<row r="1048576"><c s="0" r="XFD1048576"%s</row></sheetData>'
    path = workbook(tmp_path, rows, (b"</sheetData>", far % b"><v>1</v></c>"))
    assert "spans 1,048,576 rows and 16,384 columns" in refusal(path, *LIMIT)
    assert converted(workbook(tmp_path, rows, (b"</sheetData>", far % b"/>")), *LIMIT)[0].c == [5]


def test_a_zero_counts_only_in_a_workbook_that_was_calculated(tmp_path):
    rows, swaps = [["value", "w"], ["=4", "=1"]], ((b"4</f><v />", b"4</f><v>4</v>"), (b"<v />", b"<v>0</v>"))
    assert "row 2, column 'w'" in refusal(workbook(tmp_path, rows, *swaps), *LIMIT)
    assert converted(workbook(tmp_path, rows, *swaps, calculated=True), *LIMIT)[1] == []
    assert "all formulas" in converted(workbook(tmp_path, rows, swaps[1], calculated=True), *LIMIT)[1][0]


def test_an_array_formula_covers_its_whole_range(tmp_path):
    swap = b"<f>1</f><v />", b'<f t="array" ref="B2:B3">1</f><v>1</v>'
    assert "row 3, column 'w'" in refusal(
        workbook(tmp_path, [["value", "w"], [5, "=1"], [4, 0]], swap), *LIMIT
    )


@pytest.mark.parametrize(("amount", "area"), [(2, "B2:C2"), ("2 EUR", "C2:C3"), (2, "B2:C3")])
def test_merged_amounts_are_neither_blank_nor_repeated(tmp_path, amount, area):
    path = workbook(tmp_path, [["value", "v", "w"], [5, amount, amount], [4, 1, 1]], merged=[area])
    assert "column 'w': it is one of several merged cells" in refusal(path, *LIMIT, "--ignore-column", "v")


def test_cells_may_be_merged_for_their_looks(tmp_path):
    rows = [["Plan for May"], ["value", None, "w"], [5, None, 1]]
    problem, _ = converted(workbook(tmp_path, rows, merged=["A1:C1", "A2:B2", "A3:B3"]), *LIMIT)
    assert problem.c == [5]


@pytest.mark.parametrize(
    ("shown", "attributes", "message"),
    [
        ("Err:502", {"formula": "of:=SQRT(-1)", "valuetype": "float", "value": 0}, "'Err:502' is a formula"),
        (None, {"formula": "of:=1", "valuetype": "string"}, "without a result"),
        ("2", {"valuetype": "float", "value": 2, "numbercolumnsspanned": 2}, "merged cells"),
    ],
)
def test_an_open_document_is_read_as_closely(tmp_path, shown, attributes, message):
    book, sheet = opendocument.OpenDocumentSpreadsheet(), table.Table(name="Items")
    plain = {"valuetype": "string"}
    for cells in ([("value", plain), ("w", plain)], [(shown, attributes)]):
        sheet.addElement(row := table.TableRow())
        for content, its in cells:
            row.addElement(cell := table.TableCell(**its))
            if content:
                cell.addElement(text.P(text=content))
    book.spreadsheet.addElement(sheet)
    book.save(tmp_path / "t.ods")
    assert message in refusal(tmp_path / "t.ods", *LIMIT)
