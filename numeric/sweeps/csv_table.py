"""The cells of a CSV file, in whichever way a spreadsheet has saved them."""

import csv
import io
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from symbolic.errors import InputError
from symbolic.reading.decoding import decode

_DELIMITERS = ",;\t|"
_LONGEST_CELL = 2**24  # A cell may hold a whole model.
_ABSENT = frozenset(("", "na", "n/a", "#n/a", "null"))  # as R, Excel and databases write a missing number
_NUMBER_LIKE = re.compile(r"(?i)\d|#|^[+-]?(inf|nan)$")  # A spreadsheet shows its errors with a #.
_MAY_BE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")


@dataclass(frozen=True)
class Column:
    label: str
    cells: Sequence[str]

    def filled_rows(self) -> list[int]:
        return [row for row, cell in enumerate(self.cells) if cell.lower() not in _ABSENT]

    def is_words(self) -> bool:
        return bool(self.filled_rows()) and not any(_NUMBER_LIKE.search(cell) for cell in self.cells)


@dataclass(frozen=True)
class Table:
    path: Path
    delimiter: str
    columns: list[Column]
    lines: list[int]  # of each row, in the file

    def error(self, row: int, message: str) -> InputError:
        return InputError(f"{self.path}, line {self.lines[row]}: {message}")

    def numbers(self, columns: Sequence[Column]) -> dict[str, np.ndarray]:
        """By label, with NaN for an empty cell. The columns must agree on the decimal mark."""
        self._check_decimal_mark(columns)
        return {column.label: self._numbers(column) for column in columns}

    def _numbers(self, column: Column) -> np.ndarray:
        values = np.full(len(column.cells), np.nan)
        for row in column.filled_rows():
            cell = column.cells[row]
            try:
                values[row] = float(cell.replace(",", ".").replace("−", "-"))
            except ValueError:
                raise self.error(
                    row,
                    f"{column.label} is {cell[:40]!r}, which is not a plain number. "
                    "Save it with no unit or thousands separator, or delete the column if you added it.",
                ) from None
        return values

    def _check_decimal_mark(self, columns: Sequence[Column]) -> None:
        def marked(mark: str) -> list[tuple[int, str]]:
            return [(row, cell) for column in columns for row, cell in enumerate(column.cells) if mark in cell]

        remedy = "Save the numbers with one decimal mark, all their digits, and no thousands separator."
        commas = marked(",")
        if not commas and self.delimiter != ";":
            return
        points = marked(".")
        if commas and points:
            (row, rare), (_, usual) = (cells[0] for cells in sorted((commas, points), key=len))
            raise self.error(row, f"{rare[:40]!r} has a decimal mark other than that of {usual[:40]!r}. {remedy}")
        if (cells := commas or points) and all(_MAY_BE_THOUSANDS.fullmatch(cell) for _, cell in cells):
            raise self.error(cells[0][0], f"the mark in {cells[0][1]!r} may be decimal, or for thousands. {remedy}")


def read_table(path: Path, known_labels: Sequence[str]) -> Table | None:
    """The header is the row with one of `known_labels`, wherever sorting has put it. None if there is no such row."""
    data = path.read_bytes()
    if data.startswith(b"PK\x03\x04"):
        raise InputError(f"{path} is a workbook or an archive, and not text. Save the sheet as CSV UTF-8.")
    text = decode(data, str(path))
    delimiter = _delimiter(text, known_labels)
    if delimiter is None:
        return None
    rows = _rows(path, text, delimiter)
    header_line = next((line for line, row in rows.items() if not set(known_labels).isdisjoint(row)), None)
    if header_line is None:
        return None
    header = rows[header_line]
    # A lone cell is a title, a note, or Excel's "sep=;". The header comes again where files were joined.
    cut_off = None if text.endswith("\n") else max(rows)
    rows = {line: row for line, row in rows.items() if row != header and (sum(map(bool, row)) > 1 or line == cut_off)}
    _check_widths(path, rows, len(header), cut_off)
    columns = [
        Column(label, [row[index] if index < len(row) else "" for row in rows.values()])
        for index, label in enumerate(header)
        if label  # pandas and R put their row numbers under no label.
    ]
    return Table(path, delimiter, columns, list(rows))


def _delimiter(text: str, known_labels: Sequence[str]) -> str | None:
    """The character beside a known label. Counting them would be misled by decimal commas, and by JSON in a cell."""
    labels, marks = "|".join(map(re.escape, known_labels)), re.escape(_DELIMITERS)
    found = re.search(rf'(?m)(?:^|([{marks}])) *"? *(?:{labels}) *"? *(?(1)(?:$|\1)|([{marks}]))', text)
    return (found[1] or found[2]) if found else None


def _rows(path: Path, text: str, delimiter: str) -> dict[int, list[str]]:
    csv.field_size_limit(max(csv.field_size_limit(), _LONGEST_CELL))
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    rows: dict[int, list[str]] = {}
    for row in reader:
        if any("\n" in cell for cell in row):
            line = max(rows, default=0) + 1
            raise InputError(f"{path}, line {line}: a quoted cell runs past the end of the line. Close its quote.")
        rows[reader.line_num] = [cell.strip() for cell in row]
    return rows


def _check_widths(path: Path, rows: dict[int, list[str]], width: int, cut_off: int | None) -> None:
    """Rows may be short, since some programs leave out empty cells at the end."""
    for line, row in rows.items():
        if any(row[width:]):
            raise InputError(
                f"{path}, line {line}: the row has more cells than the header. "
                "Delete the extra ones; with decimal commas, separate the cells by semicolons."
            )
    if [line for line, row in rows.items() if len(row) < width] == [cut_off]:
        raise InputError(f"{path}, line {cut_off}: the file ends in the middle of a row. Copy it again, whole.")
