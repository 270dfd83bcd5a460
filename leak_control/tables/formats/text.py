"""Text files and the sheets of workbooks."""

import re
from collections.abc import Mapping
from dataclasses import replace

from leak_control.errors import InputError
from leak_control.tables.formats.cells import lines_of, read_cells
from leak_control.tables.formats.header import COMMENT_MARKS, find_header
from leak_control.tables.layout import check_layout, roles_of
from leak_control.tables.names import plain_name
from leak_control.tables.options import TableOptions
from leak_control.tables.plain import PlainTable
from leak_control.tables.refusals import named

_LONGEST_MATRIX = 2_000  # characters: nine numbers and a few comments


def text_table(source: str, text: str, options: TableOptions) -> PlainTable:
    with named(source):
        if not text or text.isspace():
            raise InputError("the file is empty")
        header = find_header(lines_of(text), options)
        if header is None:
            raise InputError(f"no header row found; {_without_header(text, options)}")
        with named(header.place):
            check_layout(header.names, options)  # before any complaint about the rows of what may be no table
        return read_cells(source, text, header, options)[0]


def _without_header(text: str, options: TableOptions) -> str:
    rows = [re.split(r"[\s,;]+", line.strip()) for line in text[:_LONGEST_MATRIX].splitlines() if line.strip()]
    if [len(row) for row in rows if not row[0].startswith(COMMENT_MARKS)] == [3, 3, 3]:
        return (
            "if this is a confusion matrix, add the header prepared n0 n1 n2 and start each row with its prepared"
            " state. Multiply probabilities by the shots of each prepared state, and round them"
        )
    roles = ("prepared", "n0", "n1", "n2") if options.of_calibration else ("length", "sequence", "n0", "n1", "n2")
    numbers = options.hint(*(f"{role}={place}" for place, role in enumerate(roles)))
    return (
        f"add a line that names the columns, such as {', '.join(roles)}. Or give their numbers, from 0, as in"
        f" {numbers}; any title must then start with #"
    )


def sheet_tables(source: str, sheets: Mapping[str, str], options: TableOptions) -> list[PlainTable]:
    """Every sheet that holds a table.

    Beside one in our own names, others of its kind are taken for summaries, unless the user asks for each sheet.
    """
    headers = {title: header for title, text in sheets.items() if (header := find_header(lines_of(text), options))}
    is_benchmark = {title: "length" in roles_of(header.names, options) for title, header in headers.items()}
    own_kinds = {is_benchmark[title] for title, header in headers.items() if header.own}
    each_sheet = "sheet" in map(plain_name, options.by)
    tables = [
        title
        for title, header in headers.items()
        if header.own or (header.complete and (each_sheet or is_benchmark[title] not in own_kinds))
    ]
    nearest = sorted(headers, key=lambda title: -headers[title].known)
    return [
        replace(text_table(f"{source}, sheet {title!r}", sheets.get(title, ""), options), marks={"sheet": title})
        for title in tables or [*nearest, *sheets, ""][:1]
    ]
