"""However a table was saved, it gives the clean table's numbers."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from leak_control.tables import read_table

CLEAN = "length,sequence,shots,survived\n0,0,2000,1999\n0,1,500,498\n1200,0,1000,950\n"
COLUMNS = {"length": [0, 0, 1200], "sequence": [0, 1, 0], "shots": [2000, 500, 1000], "survived": [1999, 498, 950]}
HEADER, BODY = CLEAN.split("\n", 1)
FRAME = pd.DataFrame(COLUMNS)

FORMS = {
    "clean": CLEAN,
    "no last line end": CLEAN.strip(),
    "doubled carriage returns": CLEAN.replace("\n", "\r\r\n"),
    "ctrl-z": CLEAN + "\x1a",
    "excel sep line": "sep=;\n" + CLEAN.replace(",", ";"),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces and tabs": HEADER.replace(",", "   ") + "\n" + BODY.replace(",", " \t"),
    "padded": CLEAN.replace(",", " , "),
    "trailing delimiter": HEADER + "\n" + BODY.replace("\n", ",\n"),
    "title": 'Run 3, 5" wafer, 2026\n\n' + CLEAN,
    "comment that lists the columns": "# length, sequence, survived, shots\n# taken 1 2 3\n" + CLEAN,
    "comments and empty rows": CLEAN.replace("498\n", '498 # retaken\n% a "note\n,,,\n\n"# a, b",,,\n'),
    "units row": HEADER + "\n[gates],-,counts,counts\n" + BODY,
    "letter case and order": FRAME.iloc[:, ::-1].rename(columns=str.upper).to_csv(index=False),
    "pandas index": FRAME.to_csv(),
    "index named #": FRAME.to_csv(index_label="#"),
    "printed frame": FRAME.to_string(),
    "r row names": FRAME.set_axis(["1", "2", "3"]).to_csv(sep=" ", index_label=False, quoting=2),
    "unrelated columns": FRAME.assign(note=["a, b", "two\nlines", ""], qubit="q0", p=0.5).to_csv(index=False),
    "a target beside survival": FRAME.assign(target=["01", "11", "10"]).to_csv(index=False),
    "floats": FRAME.astype(float).to_csv(index=False),
    "three decimals": FRAME.astype(float).to_csv(index=False, float_format="%.3f"),
    "decimal commas": FRAME.astype(float).to_csv(index=False, sep=";", decimal=",", float_format="%.3f"),
    "last-bit rounding": CLEAN.replace("950", "949.9999999999999"),
    "quoted thousands": FRAME.map("{:,}".format).to_csv(index=False),
    "thousands with decimals": FRAME.map("{:,.1f}".format).to_csv(index=False, sep=";"),
    "spaced thousands": CLEAN.replace(",", ";").replace("2000", "2\u202f000").replace("1999", "1'999"),
    "markdown": "```\n" + "".join(f"| {line.replace(',', ' | ')} |\n" for line in CLEAN.split()) + "```\n",
}


def lists(table):
    return {name: column.tolist() for name, column in table.columns.items()}


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8"):
        (tmp_path / "a.csv").write_bytes(text.encode(encoding))
        return read_table(str(tmp_path / "a.csv"))

    return read


@pytest.mark.parametrize("form", FORMS)
def test_a_saved_form_gives_the_clean_table(read, form):
    assert lists(read(FORMS[form])) == COLUMNS


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_the_encoding_does_not_matter(read, encoding):
    assert lists(read("Kühlschrank, 35 µs\r\n" + CLEAN, encoding)) == COLUMNS


@pytest.mark.parametrize("delimiter", [" ", ",", "\t"])
@pytest.mark.parametrize("between_names", [" ", ", ", "\t"])
def test_savetxt_may_separate_names_and_numbers_differently(tmp_path, delimiter, between_names):
    np.savetxt(tmp_path / "a.txt", FRAME.to_numpy(), delimiter=delimiter, header=between_names.join(COLUMNS))
    assert lists(read_table(tmp_path / "a.txt")) == COLUMNS


@pytest.mark.parametrize(
    ("text", "kind", "names"),
    [
        (CLEAN, "survival", "length sequence shots survived"),
        ("length,sequence,N_0,n1,n2\n0,0,5,4,1\n9,0,4,4,2", "states", "length sequence n0 n1 n2 target"),
        (HEADER + ",n0,n1,n2\n0,0,9,8,4,4,1\n9,0,9,7,4,3,2", "states", "length sequence n0 n1 n2 target"),
        ("length,sequence,I (V),Q [V]\n0,0,1,2\n0,0,1,2\n9,0,3,4", "shots", "length sequence i q target"),
        ("prepared,i,q\n2,1,1\n1,2,2\n0,3,3", "calibration_shots", "prepared i q"),
        ("prepared,n0,n1,n2\n0,9,1,0\n1,1,9,0\n2,0,1,9", "calibration_counts", "prepared n0 n1 n2"),
    ],
)
def test_the_header_decides_kind_columns_and_types(read, text, kind, names):
    table = read(text)
    assert table.kind == kind
    types = {name: np.float64 if name in ("i", "q") else np.int64 for name in names.split()}
    assert {name: column.dtype for name, column in table.columns.items()} == types
    assert not np.any(table.columns.get("target", 0))


def test_one_sequence_may_be_counted_for_both_targets(read):
    table = read("length,sequence,n0,n1,n2,Target\n9,0,1,8,1,1\n9,0,8,1,1,0\n1,0,9,1,0,0")
    assert table.columns["target"].tolist() == [1, 0, 0]


@pytest.mark.parametrize(
    ("rows", "i"),
    [
        ("0;1,250;0\n1;−2,5e-3;0\n2;1.000,5;0", [1.25, -0.0025, 1000.5]),
        ("0;1,250;2,000\n1;-2,500;2,000\n2;3,125;2,000", [1.25, -2.5, 3.125]),
        ("0;1,250;0\n1;0,5;0\n2;2.5e-05;0", [1.25, 0.5, 2.5e-5]),
        ("0;1,250;0\n1;0.5;0\n2;7;0", [1250, 0.5, 7]),
    ],
)
def test_other_cells_settle_the_decimal_mark_of_readings(read, rows, i):
    assert read("prepared;i;q\n" + rows).columns["i"].tolist() == i


def test_a_small_text_table_loads_no_heavy_library(tmp_path):
    (tmp_path / "a.csv").write_text(CLEAN, encoding="utf-8")
    script = (
        "import sys; from leak_control.tables import read_benchmarks; read_benchmarks(sys.argv[1]);"
        "print(*{'pandas', 'openpyxl', 'qcodes', 'xarray', 'matplotlib', 'h5py'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script, tmp_path / "a.csv"]).strip() == b""


def test_public_tables_read_as_numpy_reads_them(public_data):
    paths = sorted(public_data.glob("*/*.csv"))
    assert paths
    for path in paths:
        expected = np.loadtxt(path, delimiter=",", skiprows=1, unpack=True)
        np.testing.assert_array_equal(list(read_table(path).columns.values())[: len(expected)], expected)
