"""A sweep's CSV file after a spreadsheet has had it."""

import csv
import io

import pytest
import xarray as xr
from helpers import ROOT, pulsed

import pulsedyn
from pulsedyn import InputError

AXES = ["ρ", "T"]
RECORD = 4  # columns, at the end


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    """Neither axis ascends, and the points with ρ = 5 fail."""
    path = tmp_path_factory.mktemp("sweep") / "result.csv"
    model = pulsed({"χ": "ρ*χ^2"}, {"ρ": 1}, {"χ": "χ/2"})
    result = pulsedyn.sweep(model, {"ρ": [0.14, -1, 5, 0.11], "T": [2, 1.5]}, transient=5, samples=3, out=path)
    return result, list(csv.reader(path.read_text("utf-8").splitlines()))


@pytest.fixture
def result(saved):
    return saved[0]


@pytest.fixture
def table(saved):
    return [list(row) for row in saved[1]]


@pytest.fixture
def load(tmp_path):
    def load(table, encoding="utf-8", edit=str, **dialect):
        text = io.StringIO()
        csv.writer(text, **{"lineterminator": "\n", **dialect}).writerows(table)
        (tmp_path / "edited.csv").write_bytes(edit(text.getvalue()).encode(encoding, "replace"))
        return pulsedyn.load_sweep(tmp_path / "edited.csv")

    return load


def without(table, *labels):
    return [[cell for label, cell in zip(table[0], row, strict=True) if label not in labels] for row in table]


def changed(table, line, label, cell):
    table[line - 1][table[0].index(label)] = cell
    return table


def decimal_commas(table):
    return [[cell.replace(".", ",") for cell in row[:-RECORD]] + row[-RECORD:] for row in table]


def test_an_untouched_file_keeps_the_order_of_its_axes(load, table, result):
    xr.testing.assert_identical(load(table), result)
    assert load(table)["ρ"].values.tolist() == [0.14, -1, 5, 0.11]


@pytest.mark.parametrize("descending", [False, True])
def test_rows_sorted_by_any_column(load, table, result, descending):
    for index in range(len(table[0])):
        rows = sorted(table[1:], key=lambda row: row[index], reverse=descending)
        xr.testing.assert_identical(load([table[0], *rows]).sortby(AXES), result.sortby(AXES))


def test_moved_rows_give_ascending_axes(load, table, result):
    for moved in ([table[0], *table[:0:-1]], sorted(table), [*table[:2], *table[:1:-1]]):
        xr.testing.assert_identical(load(moved), result.sortby(AXES))


@pytest.mark.parametrize(
    "edit",
    [
        lambda table: [row[::-1] for row in table],
        lambda table: [["My sweep"], [], *table[:3], [""] * len(table[0]), *table[3:], []],
        lambda table: [*table[:5], table[0], *table[5:]],
        lambda table: [[number or "", *row] for number, row in enumerate(table)],
        lambda table: [[cell or "NA" for cell in row] for row in table],
        lambda table: [*table[:2], *(row[:-RECORD] for row in table[2:])],
        lambda table: [*table[:2], *(row[:-RECORD] + table[1][-RECORD:] for row in table[2:])],
        lambda table: changed(table, 2, "format_version", "1.0"),
    ],
    ids=["columns reversed", "blank rows", "joined", "row numbers", "NA", "short rows", "filled down", "pandas"],
)
def test_edits_that_lose_nothing(load, table, result, edit):
    xr.testing.assert_identical(load(edit(table)), result)


@pytest.mark.parametrize(
    "options",
    [
        {"encoding": "utf-8-sig", "lineterminator": "\r\n"},
        {"encoding": "utf-16", "delimiter": "\t"},
        {"encoding": "utf-16-be", "lineterminator": "\r"},
        {"delimiter": ";", "edit": lambda text: "sep=;\n" + text.rstrip()},
        {"quoting": csv.QUOTE_ALL},
    ],
)
def test_ways_of_saving(load, table, result, options):
    xr.testing.assert_identical(load(table, **options), result)
    xr.testing.assert_identical(load(decimal_commas(table), **options), result)


def test_what_is_left_of_a_smaller_grid(load, table, result):
    xr.testing.assert_identical(load([row for row in table if row[0] != "-1.0"]), result.drop_sel(ρ=-1))
    fewer = result.drop_vars("period").drop_sel(sample=2)
    xr.testing.assert_identical(load(without(table, "period", "χ[2]")), fewer)


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda table: table[:3] + table[4:], "lacks 1 of its 8 rows, such as ρ = -1, T = 2"),
        (lambda table: table[:1] + table[3:], "no row holds the sweep's format_version"),
        (lambda table: table[:1], "no row holds"),
        (lambda table: table[1:], "no header"),
        (lambda table: [*table, table[3]], "line 10: ρ = -1, T = 2 is in line 4 too"),
        (lambda table: [table[0], *([f"{float(r[0]):.1f}", *r[1:]] for r in table[1:])], "line 8: ρ = 0.1,.*rounded"),
        (lambda table: without(table, "T"), "column T is missing"),
        (lambda table: without(table, "status"), "column status is missing"),
        (lambda table: without(table, "settings"), "column settings is missing"),
        (lambda table: [[row[2], *row] for row in table], "2 columns are called period"),
        (lambda table: changed(table, 4, "T", ""), "line 4: the row has no value of T"),
        (lambda table: changed(table, 4, "status", ""), "line 4: the row has no status"),
        (lambda table: changed(table, 4, "χ_max", "12%"), "line 4: χ_max is '12%'"),
        (lambda table: changed(table, 4, "χ_max", "1,234"), "line 4: '1,234' has a decimal mark other"),
        (lambda table: changed(table, 4, "settings", "{}"), "line 4: settings differs"),
        (lambda table: changed(table, 2, "model", '{"na'), "line 2: the cell model was changed"),
        (lambda table: changed(table, 2, "format_version", "2"), "Upgrade pulsedyn"),
        (lambda table: [*table[:3], ["0", *table[3], "1"], *table[4:]], "line 4: the row has more cells"),
    ],
)
def test_edits_that_are_refused(load, table, edit, message):
    with pytest.raises(InputError, match=rf"edited\.csv.*{message}"):
        load(edit(table))


def test_a_column_of_remarks_stays_with_its_points(load, table, result):
    remarks = ["remark", "", "odd, see notes", *[""] * 6]
    loaded = load([[*row, remark] for row, remark in zip(table, remarks, strict=True)])
    assert loaded["remark"].sel(ρ=0.14, T=1.5).item() == "odd, see notes"
    xr.testing.assert_identical(loaded.drop_vars("remark"), result)


def test_a_file_that_was_cut_off(load, table):
    with pytest.raises(InputError, match="line 9: the file ends in the middle"):
        load(table, edit=lambda text: text[:-6])


def test_a_comma_that_may_separate_thousands(load, table):
    header, row = without(table, *table[0][3 : -RECORD - 1])[:2]
    with pytest.raises(InputError, match="'1,250' may be decimal"):
        load([header, ["1,250", "2", "0", *row[3:]]])


@pytest.mark.filterwarnings("ignore:.*is not UTF-8")
@pytest.mark.parametrize("encoding", ["cp1252", "cp1253"])
def test_a_code_page_serves_unless_it_loses_letters(load, table, encoding):
    with pytest.raises(InputError, match="CSV UTF-8"):
        load(table, encoding)
    latin_axis = [[cell.replace("ρ", "a").replace("\\u03c1", "a") for cell in row] for row in table]
    with pytest.raises(InputError, match="letters that the model has not"):
        load(latin_axis, encoding)
    stored = ROOT / "tests" / "support" / "format-1.csv"
    titled = [["Résultats"], *csv.reader(stored.read_text().splitlines())]
    xr.testing.assert_identical(load(titled, encoding), pulsedyn.load_sweep(stored))


def test_a_parameter_with_the_name_of_a_column_of_the_record(tmp_path):
    model = pulsed({"χ": "model*χ^2"}, {"model": 1}, {"χ": "χ/2"})
    result = pulsedyn.sweep(model, {"model": [-1, -2]}, transient=1, samples=1, out=tmp_path / "result.csv")
    xr.testing.assert_identical(pulsedyn.load_sweep(tmp_path / "result.csv"), result)
