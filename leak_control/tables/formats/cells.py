"""Cut the rows under a header into cells, and remember the row that each came from."""

import csv
import io
import re
from array import array
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, islice, repeat

from leak_control.errors import InputError
from leak_control.tables.formats.header import COMMENT_MARKS, DELIMITERS, SPACES, Header, split_line
from leak_control.tables.names import VOLTS, plain_name, split_unit
from leak_control.tables.options import TableOptions
from leak_control.tables.plain import PlainTable, Text

_BLOCK_ROWS = 256  # larger blocks keep the garbage collector busy
_BLOCK_CHARACTERS = 2**16
# What Excel leaves in a broken or too narrow cell. It marks a lost number, not a comment.
_EXCEL_ERROR = re.compile(r"#[A-Z/0]+[!?]|#N/A|#NV\b|#{3,}[,;\t]+[+-]?\d")
_RULE = re.compile(r"[\s|:+,;]*[-=]{3}[\s|:+,;=-]*|```\w*\s*")
_UNIT = re.compile(
    r"[(\[]?(?:|-|#|%|[mµμun]?[vs]|a\.?u\.?|counts?|gates|cliffords|shots|index"
    r"|units?|volts?|rad(?:ian)?s?|deg(?:ree)?s?|seconds?|[kmg]?hz|hertz|dbm?|dimensionless)[)\]]?",
    re.IGNORECASE,
)

Row = tuple[int, list[str]]


def lines_of(text: str) -> Iterator[str]:
    """Yield the lines as an editor counts them, without copying the whole text."""
    start = 0
    while start < len(text):
        end = text.find("\n", start + _BLOCK_CHARACTERS) + 1 or len(text)
        yield from io.StringIO(text[start:end])
        start = end


def read_cells(source: str, text: str, header: Header, options: TableOptions) -> tuple[PlainTable, int]:
    """The table under the header, and the number of its first row of data."""
    delimiter = _body_delimiter(text, header)
    lines = _rows(text, header, delimiter)
    names, first = header.names, next(lines, None)
    if first is not None and all(_UNIT.fullmatch(cell.strip()) for cell in first[1]):
        names = tuple(map(_with_unit, names, chain(first[1], repeat(""))))
        first = next(lines, None)
    if first is None:
        raise InputError(f"row {header.row}: there are no rows of data under the header")
    body = _aligned(first, lines, header, delimiter)
    rows = array("q")
    columns: list[list[str]] = [[] for _ in names]
    while block := list(islice(body, _BLOCK_ROWS)):
        rows.extend([row for row, _ in block])
        for place, column in enumerate(columns):
            column.append("\n".join([cells[place].strip() for _, cells in block]))
    texts = [Text(column) for column in columns]
    table = PlainTable(source, names, texts, lambda at: f"row {rows[at]}", header.place, delimiter)
    return replace(table, notes=_header_notes(header, options)), rows[0]


def _header_notes(header: Header, options: TableOptions) -> tuple[str, ...]:
    """Where columns are given by number, a row of data may look like a header, and the user may count from 1."""
    if header.written:
        numbers = all(name.isdecimal() for name in header.names)
        return (f"{header.place} was taken for the header, though it holds only numbers",) if numbers else ()
    unused = "0" not in (*map(plain_name, (*options.columns.values(), *options.by)), *options.ignored)
    return ("columns are counted from 0, so the first was not used",) if unused else ()


def _with_unit(name: str, cell: str) -> str:
    unit = cell.strip(" ()[]")
    return f"{name} ({unit})" if plain_name(unit) in (*VOLTS, "%") and not split_unit(name)[1] else name


def _is_remark(line: str) -> bool:
    line = line.lstrip()
    if line.startswith(COMMENT_MARKS):
        return not _EXCEL_ERROR.match(line)
    return not line or (line[0] in "-=|+:`" and _RULE.fullmatch(line) is not None)


def _body_delimiter(text: str, header: Header) -> str:
    """NumPy takes the header as free text, so its delimiter need not be that of the numbers."""
    line = next((line for line in islice(lines_of(text), header.row, None) if not _is_remark(line)), "")
    if header.delimiter != SPACES and header.delimiter in line:
        return header.delimiter
    for delimiter in DELIMITERS:
        cells = split_line(line, delimiter)
        if len(cells) == len(header.names) and all(len(cell.split()) == 1 for cell in cells):
            return SPACES if delimiter == "\t" and header.delimiter == SPACES else delimiter
    return header.delimiter


def _rows(text: str, header: Header, delimiter: str) -> Iterator[Row]:
    lines: Iterator[str] = islice(lines_of(text), header.row, None)
    lines = (line if line[0].isdigit() or not _is_remark(line) else "" for line in lines)
    if delimiter == SPACES:
        lines = (line.replace("\t", " ").strip() for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    end = header.row
    try:
        for cells in reader:
            row, end = end + 1, header.row + reader.line_num
            if end > row:
                # A note may run over several lines, but a stray quote must not swallow rows of numbers.
                if delimiter == SPACES or any(cell.count(delimiter) >= len(header.names) - 1 for cell in cells):
                    raise InputError(f"row {row}: a quotation mark is not closed")
                cells = [cell.strip().replace("\n", "¶") for cell in cells]
            # A spreadsheet puts quotes round a comment that holds the delimiter.
            if any(map(str.strip, cells)) and (cells[0][:2] != "# " or any(cells[1:])):
                yield row, cells
    except csv.Error as error:
        raise InputError(f"row {end + 1}: a quotation mark is not closed, or a cell is far too long") from error


def _aligned(first: Row, rows: Iterator[Row], header: Header, delimiter: str) -> Iterator[Row]:
    """Give every row the header's width, or refuse it when its cells may have slipped into other columns."""
    width = len(header.names)
    rows = chain([first], rows)
    if len(_without_tail(first[1])) == width + 1 and first[1][0].strip() in ("0", "1"):
        rows = _without_index(rows, first, width)
    place, name = header.key, plain_name(header.names[header.key])
    for row, cells in rows:
        if len(cells) != width:
            cells = _without_tail(cells)
            if len(cells) > width or (len(cells) < width and delimiter == SPACES):
                raise _wrong_width(row, len(cells), width)
            cells += [""] * (width - len(cells))
        if not cells[place][:1].isdigit() and plain_name(cells[place]) == name:
            raise InputError(f"row {row}: a second header; keep one table in each file")
        yield row, cells


def _without_index(rows: Iterator[Row], first: Row, width: int) -> Iterator[Row]:
    """R and pandas print row numbers under no name. Only an unbroken count shows that this is the surplus cell."""
    for index, (row, cells) in enumerate(rows, start=int(first[1][0])):
        if cells[0].strip() != str(index):
            raise _wrong_width(first[0], width + 1, width)
        yield row, cells[1:]


def _without_tail(cells: list[str]) -> list[str]:
    """Drop a comment after the last cell, and empty cells at the end."""
    end = next((place for place, cell in enumerate(cells) if cell == "#" or cell.startswith("# ")), len(cells))
    while end and not cells[end - 1].strip():
        end -= 1
    return cells[:end]


def _wrong_width(row: int, found: int, width: int) -> InputError:
    cause = "a cell is missing" if found < width else "is there a comma or space inside a number?"
    return InputError(f"row {row}: {found} cells under a header of {width}; {cause}")
