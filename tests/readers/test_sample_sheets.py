"""Sample sheets, as people and spreadsheets write them."""

import os
import subprocess
import sys

import pytest

from pairlearn import InputError
from pairlearn.readers.samples import Sample, read_samples


@pytest.mark.parametrize("separator", [",", ";", "\t", "|"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_sheet_is_read_however_it_was_saved(tmp_path, separator, encoding):
    lines = [
        "The file and condition of each film",
        "Note, File ,CONDITION,Replicate,dt,box,scale",
        "x,a.csv,NA,01,0.5,10 0,2",
        ",,,,,,",
        "# left out",
        ",day 2/b.csv,5 µM ,None,,,",
    ]
    sheet = tmp_path / "samples.csv"
    sheet.write_bytes("\r\n".join(lines).replace(",", separator).encode(encoding))
    assert read_samples(sheet) == [
        Sample(tmp_path / "a.csv", "NA", "01", 0.5, (10, 0), (2,)),
        Sample(tmp_path / "day 2/b.csv", "5 µM", "None", None, None, None),
    ]


def test_decimal_commas_and_an_unused_column_of_replicates(tmp_path):
    (sheet := tmp_path / "s.csv").write_text("file;condition;replicate;dt;box\na;b;;0,5;1,5 2\n")
    assert read_samples(sheet) == [Sample(tmp_path / "a", "b", None, 0.5, (1.5, 2), None)]


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("\n", "the sheet is empty"),
        ("file,condition\n", "lists no files"),
        ("file,group\na,b", "no column is called condition .*'group'"),
        ("file,condition,File\na,b,c", "two columns are called file"),
        ("file,condition\na,b\n\nc", "line 4 has no condition"),
        ("file,condition\n,b", "line 2 has no file"),
        ("file,condition,replicate\na,b,1\nc,b,", "line 3 has no replicate"),
        ("file,condition\na,b\nx/../a,c", "line 3: .* already listed in line 2"),
        ("file,condition,dt\na,b,0,5", "line 2: 4 fields"),
        ("file,condition,dt\na,b,0", "line 2: dt is '0'"),
        ("file,condition,dt\na,b,1 2", "line 2: dt is '1 2'"),
        ("file;condition;dt\na;b;1,000", "line 2: dt is '1,000'"),
        ('file,condition,box\na,b,"10,10"', "line 2: box is '10,10'"),
        ("file,condition,box\na,b,-1", "line 2: box is '-1'"),
        ("file,condition,scale\na,b,nan", "line 2: scale is 'nan'"),
        ('file,condition\na,"b\nc,d', "line 2 opens a quote"),
        (None, "no such file"),
    ],
)
def test_a_fault_is_named_in_one_line(tmp_path, text, complaint):
    if text is not None:
        (tmp_path / "s.csv").write_text(text)
    with pytest.raises(InputError, match=rf"^.*s\.csv: .*{complaint}.*\Z"):
        read_samples(tmp_path / "s.csv")


def test_the_reader_loads_no_slow_library():
    code = "import sys, pairlearn.readers.samples; assert not {'pandas', 'numba'} & {*sys.modules}"
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere paths are always Unicode")
def test_a_path_that_the_locale_cannot_spell(tmp_path):
    (tmp_path / "s.csv").write_text("file,condition\ncontrôle.csv,a\n", encoding="utf-8")
    code = "from pairlearn.readers.samples import read_samples; read_samples('s.csv')"
    ascii_only = os.environ | {"LC_ALL": "C", "PYTHONCOERCECLOCALE": "0", "PYTHONUTF8": "0"}
    command = [sys.executable, "-c", code]
    run = subprocess.run(command, cwd=tmp_path, env=ascii_only, capture_output=True, check=False)
    assert b"InputError: s.csv: the locale cannot spell" in run.stderr
