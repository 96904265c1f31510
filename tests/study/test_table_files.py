"""CSV files as people save them, and what a store keeps of them."""

import json

import pytest

from popflow.errors import StudyError
from popflow.report import mathml
from popflow.scan import fingerprint
from popflow.scan.store import open_dataset
from popflow.settings.attributes import reread, resolved
from popflow.study.loading import load
from tests.support import popflow

STUDY = """
models:
  m:
    kind: map
    tables:
      rain: {file: data/rain.csv, x: day, y: "µm" KEYS}
    equations: {N: N + rain(n)}
scans:
  s: {model: m, analysis: orbit, initial: {N: 0}, record: 2}
figures:
  f: {plot: time_series, scan: s, dpi: 50, over: {plot: table_points, table: rain}}
checks:
  total: {source: the sum, scan: s, select: {time: 2}, quantity: N - rain(1), value: 1.5, tolerance: 1e-12}
"""
PLAIN = "day,µm\n0,1.5\n1,-2.25\n2,1000\n"


def saved(folder, content, keys=""):
    (folder / "data").mkdir(parents=True, exist_ok=True)
    (folder / "data/rain.csv").write_bytes(content.encode() if isinstance(content, str) else content)
    (folder / "study.yaml").write_text(STUDY.replace("KEYS", keys), encoding="utf-8")
    return folder / "study.yaml"


@pytest.mark.parametrize(
    ("content", "keys"),
    [
        *((PLAIN.encode(code), "") for code in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252")),
        (PLAIN.replace("\n", "\r"), ""),
        ("day;µm\r\n0;1,5\r\n1;-2,25\r\n2;1 000\r\n", ""),
        ("sep=;\nday;µm\n0;1.5\n1;−2.25\n2;1e3", ""),
        ("Rain, by day\n\nsite\t Day \tµm\t\n\t\t\nA, B\t0\t1,5\n\nC\t1\t-2,25\nD\t2\t1000\t\n\t\t\n", ""),
        ('"","µm","day","note"\n"a","1,5",0,"wet;\nvery"\n"b","-2,25",1\n"c", "1000", 2,NA\n', ""),
        ("day;µm\n0;1,5\n1;-2,25\n2;1.000,0\n", ""),
        ("day;µm\n0;1,5\n1;-2,25\n2;1.000\n", ", decimal: comma"),
        ('day,µm\n0,1.5\n1,-2.25\n2,"1,000"\n', ", decimal: point"),
    ],
)
def test_a_file_is_read_however_it_was_saved(tmp_path, content, keys):
    table = load(saved(tmp_path, content, keys)).scans["s"].model.tables["rain"]
    assert (table.x, table.y) == ((0, 1, 2), (1.5, -2.25, 1000))


@pytest.mark.parametrize(
    ("content", "keys", "message"),
    [
        ("day,µm\n0,1\n\n1,\n2,3", "", "rain.csv:4: there is a gap in the column µm"),
        ("day,µm\n0,1\nNA,2", "", "rain.csv:3: there is a gap in the column day"),
        ("day,µm\n0,1\n1,2,5\n2,3", "", "rain.csv:3: the row has 3 cells.*semicolons"),
        ("day\tµm\n0\t1,234\n2\t5", "", "rain.csv:2: the mark in 1,234 may be"),
        ("day;µm\n0;1\n2;1.234", "", "rain.csv:3: the mark in 1.234 may be"),
        ("day;µm\n0;1,5\n2;2.5", "", "rain.csv:3: '2.5' .* does not fit a decimal comma"),
        ("day;µm\n0;1,5\n2;2.500", "", "rain.csv:3: '2.500' .* add `decimal"),
        ("day,µm\n2020-01-01,1\n2020-01-02,2", "", "rain.csv:2: .* give dates and times as numbers"),
        ("day,µm\n0,1\n2,2\n2,3", "", "rain.csv:4: the column day must increase"),
        ("day,µm\n0,1\n2,1e999", "", "rain.csv:3: .* too large"),
        ("Rain\ndays,µm\n0,1\n2,2", "", "rain.csv:2: unknown column 'day'; did you mean 'days'"),
        ("day,µm,µm\n0,1,1\n2,2,2", "", "rain.csv:1: 2 columns have the name"),
        ('day,µm,note\n0,1\n2,2,"wet\n3,3\n', "", "rain.csv:3: a quote on this line is not closed"),
        ("site,day,µm\nA,1,1\nA,2,2\nTotal,3,3", "", "rain.csv:4: the row 'Total' seems to sum up"),
        ("day,µm", "", "between 2 and 100,000 rows, not 0"),
        ("day,µm\n0,1", "", "between 2 and 100,000 rows, not 1"),
        ("\n", "", "the file is empty"),
        (b"PK\x03\x04", "", "save the sheet as CSV"),
        pytest.param("0,1\n" * 200_000, "", "more than the limit of 100,000 rows", id="long"),
        pytest.param(" " * 20_000_001, "", "larger than the limit", id="large"),
        (
            "day,µm\n0,1\n0.5,2",
            "",
            r"from 0 to 0.5 \(data/rain.csv, lines 2 to 3\), but is read at 1, where n = 1",
        ),
        (PLAIN, ", repeat: 1", "more than one period"),
        (PLAIN, ", repeat: 2", "the last starts the next period"),
        (PLAIN, ", repeat: 365", "leaves a gap of 363"),
        (PLAIN, ", decimal: dot", "unknown decimal mark"),
        (PLAIN, ", interpolation: spline", "tables.rain.interpolation: expected 'linear'"),
    ],
)
def test_a_doubtful_file_is_refused_with_its_line(tmp_path, content, keys, message):
    with pytest.raises(StudyError, match=rf"study.yaml:\d+: .*{message}"):
        load(saved(tmp_path, content, keys))


def test_the_numbers_identify_the_scan_and_the_files_place_does_not(tmp_path):
    scan = load(path := saved(tmp_path, PLAIN)).scans["s"]
    (tmp_path / "data/rain.csv").rename(tmp_path / "moved.csv")
    with pytest.raises(StudyError, match=r"study.yaml:6: .*rain.csv: No such file"):
        load(path)
    path.write_text(path.read_text(encoding="utf-8").replace("data/rain", "moved"), encoding="utf-8")
    assert fingerprint.of_scan(load(path).scans["s"]) == fingerprint.of_scan(scan)
    assert fingerprint.of_scan(reread(resolved(scan), scan)) == fingerprint.of_scan(scan)
    changed = load(saved(tmp_path, PLAIN.replace("1000", "1001"))).scans["s"]
    assert fingerprint.of_points(changed) != fingerprint.of_points(scan)
    assert "linear interpolation of 3 rows from 0 to 2 (data/rain.csv" in mathml.equations(scan.model)[1]
    assert "tables" not in resolved(next(iter(load("ricker").scans.values())))["model"]


def test_a_run_keeps_the_table_in_its_store(tmp_path):
    saved(tmp_path / "elsewhere", PLAIN)
    popflow("run", "elsewhere/study.yaml", "--cores", 1, cwd=tmp_path)
    found = open_dataset(tmp_path / "results/study/s.zarr")
    assert found.N.values.tolist() == [0, 1.5, -0.75]
    assert json.loads(found.attrs["scan"])["model"]["tables"]["rain"]["y"] == [1.5, -2.25, 1000]
    assert ",agrees," in (tmp_path / "results/study/checks.csv").read_text()
