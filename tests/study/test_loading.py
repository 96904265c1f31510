import re

import pytest

from popflow import StudyError
from popflow.scan.fingerprint import of_scan
from popflow.study.loading import load

CLEAN = """\
title: A study
models:
  mine:
    kind: map
    equations:
      y: r * y * (1 - y) - α * on
      on: 0.5 * y
    parameters: {r: 3, α: 0.00001}
scans:
  chart:
    model: mine
    analysis: regimes
    parameters:
      r: {from: 2, to: 4, points: 100}
    initial: {y: 0.5, on: 0}
    record: 1000
figures:
  picture: {plot: curve_plot, scan: chart, y: lyapunov}
"""
ASCII = CLEAN.replace("α", "a")


def read(tmp_path, content, **options):
    path = tmp_path / "study.yaml"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return load(path, **options)


def fingerprint(tmp_path, content, **options):
    return of_scan(read(tmp_path, content, **options).scans["chart"])


@pytest.mark.parametrize(
    "variant",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-be"),
        CLEAN.encode("utf-32"),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("  ", "\xa0 "),
        "# модель\n".encode("cp1251") + CLEAN.encode(),
        "# ﾂテ\n".encode("cp932") + CLEAN.encode(),
        "%YAML 1.1\n---\n" + CLEAN + "...\n",
        CLEAN.replace("0.00001", "1e-5").replace("1000", "1e3"),
        CLEAN.replace("1000", "1_000"),
        CLEAN.replace("to: 4", 'to: "4"').replace("100}", "'100'}").replace("y: 0.5,", "y: '0.5',"),
        CLEAN.replace("r * y * (1 - y) - α", "r×y·(1 − y) – α"),
        CLEAN.replace("{r: 3, α: 0.00001}", "{α: 0.00001, r: 3.5}").replace(
            "{y: 0.5, on: 0}", "{on: 0, y: .50}"
        ),
        CLEAN.replace("      on: 0.5 * y\n", "").replace("equations:\n", "equations:\n      on: 0.5*y\n"),
        "shared: &s {analysis: regimes, record: 5}\n" + CLEAN.replace("analysis: regimes", "<<: *s"),
        CLEAN.replace("    record: 1000", "    record: 1000\n    tile: 7\n    seed:"),
    ],
    ids=range(18),
)
def test_a_file_as_people_save_it_gives_the_same_scan(tmp_path, variant):
    assert fingerprint(tmp_path, variant) == fingerprint(tmp_path, CLEAN)


@pytest.mark.parametrize(
    ("old", "new", "line", "cause"),
    [
        ("record:", "recrod:", 16, "unknown key 'recrod'; did you mean 'record'?"),
        ("model: mine", "model: mien", 11, "did you mean 'mine'?"),
        ("model: mine", "model: rickr", 11, "did you mean 'ricker'?"),
        ("regimes", "regime", 12, "did you mean 'regimes'?"),
        ("regimes", "patterns", 12, "`kind: map` has no analysis 'patterns'"),
        ("kind: map", "kind: mapp", 4, "did you mean 'map'?"),
        ("curve_plot", "curveplot", 18, "did you mean 'curve_plot'?"),
        ("scan: chart", "scan: chrat", 18, "did you mean 'chart'?"),
        ("y: lyapunov", "y: lyapunow", 18, "did you mean 'lyapunov'?"),
        ("curve_plot, scan: chart, y: lyapunov", "regime_map, scan: chart", 18, "needs 2 dimensions"),
        ("y: lyapunov", "y: lyapunov, select: {r: 9}", 18, "no such r"),
        ("r * y *", "R * y *", 6, "unknown name 'R'; did you mean 'r'?"),
        ("      r: {from", "      rr: {from", 14, "unknown parameter 'rr'"),
        (
            "    record: 1000",
            "    record: 1000\n    record: 5",
            17,
            "duplicate key 'record': it is on line 16",
        ),
        ("points: 100}", "points: 100", 14, "is the bracket or quote on line 14 closed?"),
        ("    record", "\trecord", 16, "indented with a tab"),
        (", on: 0}", "}", 15, "the initial value of on is missing"),
        ("points: 100", "points: 0", 14, "the axis is empty"),
        ("{from: 2, to: 4, points: 100}", "[]", 14, "the axis is empty"),
        ("{from: 2, to: 4, points: 100}", "[1, .nan]", 14, "expected a finite number"),
        ("{from: 2, to: 4, points: 100}", "[1, 2, 1]", 14, "on the axis twice"),
        ("{from: 2, to: 4, points: 100}", "[0,5, 1,5]", 14, "write 0.5 for a decimal"),
        ("{from: 2, to: 4, points: 100}", "3,5", 14, "write 3.5 for a decimal"),
        ("to: 4", "to: .inf", 14, "expected a finite number"),
        (", points: 100", "", 14, "needs `points`"),
        ("points: 100", "points: 2.5", 14, "expected a whole number"),
        ("from: 2", "scale: log, from: 0", 14, "positive ends"),
        ("y: 0.5,", "y: 0,5,", 15, "write 0.5 for a decimal"),
        ("y: 0.5,", "y: max(r, 1),", 15, "quote text with a comma"),
        ("y: 0.5,", "y: true,", 15, "expected a number or an expression"),
        ("0.5 * y", "2y", 7, "to multiply, write 2 * y"),
        ("0.5 * y", "y(t - 1)", 7, "`kind: delay`"),
        ("0.5 * y", "neighbours(y)", 7, "`kind: lattice`"),
        ("0.5 * y", "y * 9^9^9^9", 7, "not a finite number"),
        ("0.5 * y", "!!python/name:os.getcwd ''", 7, "is not allowed"),
        ("on: 0.5 * y", "n: 0.5 * y", 7, "'n' is taken by the step"),
        ("on: 0.5 * y", "time: 0.5 * y", 7, "'time' is taken"),
        ("on: 0.5 * y", "exp: 0.5 * y", 7, "'exp' is taken"),
        ("{r: 3,", "{y: 1, r: 3,", 8, "'y' is taken"),
        ("on: 0.5 * y", "on: y * sin(n)\n    forcing_period: 2", 8, "does not repeat after 2 steps"),
        ("record: 1000", "members: 4", 16, "need a random start"),
        ("  chart:\n", "  ../chart:\n", 10, "cannot name a file"),
        ("  picture:", "  a;b $(c):", 18, "cannot name a file"),
        ("points: 100", "points: 1e12", 14, "at most 10,000,000 points"),
        ("y: 0.5, on: 0", "y: &a {from: 0, to: 1, points: 1e6}, on: *a", 10, "past the limit of 1e+10"),
        ("title: A study", "title: &a [*a]", 1, "nested deeper"),
    ],
)
def test_a_mistake_names_file_line_and_cause(tmp_path, old, new, line, cause):
    assert old in CLEAN
    with pytest.raises(StudyError, match=rf"study\.yaml:{line}: .*{re.escape(cause)}"):
        read(tmp_path, CLEAN.replace(old, new, 1))


def test_an_axis_may_not_take_the_name_of_an_output(tmp_path):
    with pytest.raises(StudyError, match=r":14: .*'period' is taken by the output"):
        read(tmp_path, re.sub(r"\br\b", "period", CLEAN))


def test_a_code_page_outside_comments_is_not_guessed(tmp_path):
    with pytest.raises(StudyError, match=r":1: .*save the file as UTF-8"):
        read(tmp_path, ASCII.replace("A study", "Модель").encode("cp1251"))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "a study is a mapping"),
        ("- 1", "a study is a mapping"),
        ("title: x", "'scans' is missing"),
        ("scans: {}", "at least one scan"),
        (b"\x89PNG\r\n\x1a\n\x01\x02", "not text"),
        ("#" * 300_000, "larger than the limit"),
        ("a: " + "[" * 5000, "nested deeper"),
        (
            "a0: &a0 [1]\n" + "".join(f"a{i + 1}: &a{i + 1} [{f'*a{i}, ' * 9}]\n" for i in range(12)),
            "aliases",
        ),
        (
            "a0: &a0 {}\n" + "".join(f"a{i + 1}: &a{i + 1} {{<<: [{f'*a{i}, ' * 9}]}}\n" for i in range(12)),
            "aliases",
        ),
    ],
    ids=range(9),
)
def test_what_is_no_study_is_refused(tmp_path, content, cause):
    with pytest.raises(StudyError, match=cause):
        read(tmp_path, content)


def test_set_overrides_a_key_as_if_it_were_in_the_file(tmp_path):
    overrides = [
        "scans.chart.record=50",
        "scans.chart.parameters.r.to=3.5",
        "scans.chart.parameters.α=[0, 1]",
    ]
    edited = CLEAN.replace("1000", "50").replace(
        "to: 4, points: 100}", "to: 3.5, points: 100}\n      α: [0, 1]"
    )
    assert fingerprint(tmp_path, CLEAN, overrides=overrides) == fingerprint(tmp_path, edited)


@pytest.mark.parametrize(
    ("assignment", "cause"),
    [
        ("scans.chart.recrod=5", "did you mean 'record'"),
        ("scans.chrat.record=5", "scans are chart, not 'chrat'"),
        ("scans.chart.record.x=5", "no entry 'x'"),
        ("scans.chart.record", "expected KEY=VALUE"),
    ],
)
def test_a_mistake_in_set_names_the_flag(tmp_path, assignment, cause):
    with pytest.raises(StudyError, match=f"--set {assignment}: .*{cause}"):
        read(tmp_path, CLEAN, overrides=[assignment])


def test_a_draft_thins_axes_and_takes_its_own_block(tmp_path):
    text = CLEAN.replace("points: 100", "points: 801").replace("record: 1000", "draft: {record: 64}")
    study = read(tmp_path, text, draft=True)
    assert (study.scans["chart"].size, study.scans["chart"].record, study.drafted) == (101, 64, {"chart"})
