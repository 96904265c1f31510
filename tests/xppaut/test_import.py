import codecs
import re

import pytest
from ruamel.yaml import YAML

import popflow as library
from popflow.settings.model import MAX_VARIABLES
from popflow.study.loading import load
from popflow.xppaut.study import imported
from tests.support import ROOT, popflow, run_in_memory
from tests.xppaut.cases import FILES, FORMULAS, file_of

LOGISTIC = "# Croissance, café\npar r=0.5\n# the rate\nx'=r*x*(1-x)\ninit x=.1\ndone\n"


@pytest.fixture
def convert(tmp_path):
    def converted(content, name="model.ode"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return imported(tmp_path / name)

    return converted


def data(result):
    study = YAML(typ="safe").load(result.text)
    (model,) = study["models"].values()
    return study, model, study["scans"]["orbit"]


def test_formulas_mean_what_they_mean_in_xppaut(convert):
    study, _, _ = data(convert(file_of(FORMULAS)))
    observables = load(study).scan("orbit").model.observables
    found = {text: observables[f"y{i}"].evaluate({"a": 2, "b": 3}) for i, text in enumerate(FORMULAS)}
    assert found == pytest.approx(FORMULAS, rel=1e-12)


@pytest.mark.parametrize("name", FILES)
def test_an_orbit_ends_where_xppauts_does(convert, name):
    text, expected = FILES[name]
    study, model, _ = data(convert(text))
    last = library.compute(study, "orbit", cores=1).isel(time=-1)
    names = ["time", *(name for name in model["equations"] if name != "a"), *model.get("observables", ())]
    assert [float(last[name]) for name in names] == pytest.approx(expected, abs=1e-6)


def test_a_name_of_the_file_hides_no_function_of_popflows(convert):
    # XPPAUT's manual has `ceil`, though 6.11 lacks it.
    _, model, _ = data(convert("par floor=1\nx'=flr(floor)+ceil(x)"))
    assert model["equations"] == {"x": "floor(floor_) + ceil(x)"}


def test_options_become_the_keys_of_the_scan(convert):
    result = convert("x'=1\n@ TOTAL=3,transient=.7,dt=.25,nout=2,dtmin=1e-9,bounds=50,xlo=-1,meth=euler")
    scan = data(result)[2]
    assert [scan[key] for key in ("transient", "record", "sample_every", "bound")] == [1, 2, 0.5, 50]
    assert "not used: dtmin=1e-9, xlo=-1, meth=euler" in result.text


def test_names_ignore_case_and_avoid_popflows_own(convert):
    result = convert(
        "par Time=1,where=2,n_=3,N_initial=4,null=5\n"
        "n(t+1)=N*time+WHERE+f(1)\nf(n)=n+n_\nor(t+1)=NULL\naux P.E.=n"
    )
    _, model, _ = data(result)
    assert model["equations"] == {"n__": "n__ * Time + where_ + f(1)", "or_": "null"}
    assert model["observables"] == {"P_E": "n__"}
    assert list(model["definitions"].items()) == [("f(n___)", "n___ + n_")]
    assert any(note.endswith("model.ode:5: P.E. is called P_E here") for note in result.notes)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("b x-x'", "boundary condition has no part in the orbit: b x-x'"),
        ("set fast {total=2}", "named set"),
        ("@ fold=x", "not wrapped round"),
        ("@ poimap=section", "not a section"),
        ("@ total = 5", "XPPAUT 6 ignores"),
        ("y'=x+1<2", "x+1<2 means x + (1 < 2)"),
        ("y'=x^2^3", "means (x^2)^3"),
        ("y[1..3]'=2*x>[j]", "means 2 * (x > 1)"),
        ("y'=delay(y,1)", "without `@ delay`"),
    ],
)
def test_what_is_left_out_or_may_surprise_is_noted(convert, line, words):
    result = convert(f"x'=1\n{line}")
    (note,) = result.notes
    assert "model.ode:2: " in note and words in note and words in result.text


def test_ordinary_formulas_need_no_note(convert):
    assert not convert("x'=-x^2*(x>1)+((x+1)<(2*x))*x^(-2)-(-x)/2").notes


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("wiener w", "noise"),
        ("markov z 2\n{0} {1}\n{1} {0}", "Markov"),
        ("table w % 3 0 1 t", "a table"),
        ("table w w.tab", "file w.tab is not found"),
        ("special k=conv(even,3,1,w,x)", "network"),
        ("y'=int{exp(-t)#x}", "integral equation"),
        ("volt y=x", "integral equation"),
        ("0=x-1", "algebraic"),
        ("export {x} {y}", "compiled library"),
        ("#include more.inc", "#include"),
        ("mksol acid", "keyword 'mksol'"),
        ("y'=ran(1)", "random number"),
        ("y'=besselj(0,x)", "special function"),
        ("y'=z", "unknown name 'z'"),
        ("y'=g(x)", "unknown function 'g'"),
        ("y'=sin(x,1)", "takes 1 argument"),
        ("y'=(x", "ends too soon"),
        ("y'=2x", "unexpected 'x'"),
        ("y'=mod(x,a)\npar a=-1", "negative"),
        ("y'=1/0", "not a finite number"),
        ("par a=1/2", "reads it as 1"),
        ("x(0)=2*3", "reads it as 2"),
        ("par a=1e999", "too large"),
        ("par X=1", "line 1 already; XPPAUT's names ignore case"),
        ("aux y=[1..2]", "on line 2 already"),
        ("init y=1", "no variable"),
        ("a=b\nb=x", "reads b before line 3"),
        ("a=f(1)\nb=x\nf(u)=b", "reads b before line 3"),
        ("!a=x", "only on parameters"),
        ("f(u)=f(u)", "circle"),
        ("y'=delay(y,x)", "delay"),
        ("aux y=delay(x,1)", "delayed value"),
        ("y(t+1)=delay(y,k)\npar k=1", "cannot depend on k"),
        ("y(t+1)=delay(y,1.5)", "whole"),
        ("y(0)=t\ny(t+1)=delay(y,1)", "one step late"),
        ("global 0 x {x=1}", "`global 0`"),
        ("global 1 x {out_put=1}", "'out_put' is neither"),
        ("global 1 x {x=0}\n@ meth=discrete", "in a map"),
        ("y'=sum(0,k)of(i')\npar k=2", "cannot depend on k"),
        ("y'=shift(x,2)", "leads outside"),
        ("y[1..2]'=[j/2]", "an index must be"),
        ("%[1..2]\ny[j]'=1", "never closed"),
        ("@ dt=-.1", "forwards"),
        ("@ nout=1e308,dt=1e308", "past the limit"),
        ("@ trans=30", "nothing would be recorded"),
        ("y[1..999999999]'=1", "past the limit"),
        ("y'=sum(0,1e9)of(x)", "at most 1000 terms"),
        ("y'=sum(0,999)of(sum(0,999)of(x))", "cannot hold another"),
        pytest.param("y'=" + "(" * 4000 + "x" + ")" * 4000, "too deeply nested", id="brackets"),
        pytest.param("global 1 x {" + "x=x*x;" * 60 + "}", "longer than the limit", id="doubling"),
    ],
)
def test_what_cannot_be_carried_over_is_refused_by_line(convert, line, words):
    with pytest.raises(library.StudyError, match=r"model\.ode:2: ") as refusal:
        convert(f"x'=1\n{line}")
    assert words in str(refusal.value) and "\n" not in str(refusal.value)


def test_formulas_are_written_out_only_up_to_a_limit(convert, monkeypatch):
    monkeypatch.setattr("popflow.xppaut.formulas.MAX_OPERATIONS", 100)
    with pytest.raises(library.StudyError, match=r"ode:1: .*limit of 100 operations"):
        convert("x[1..20]'=sum(0,9)of(x1)")


def test_one_message_lists_several_lines(convert):
    with pytest.raises(library.StudyError, match=r"ode:1: noise.*\n.*ode:3: a table"):
        convert("wiener w\nx'=w\ntable f % 3 0 1 t")


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "no differential"),
        (bytes(range(256)), "no equation"),
        (f"x[0..{MAX_VARIABLES}]'=1", "ode:1: .*limit"),
        ("#" * 200_001, "larger than the limit"),
    ],
    ids=["empty", "binary", "variables", "bytes"],
)
def test_a_file_that_is_no_model_or_too_large_is_refused(convert, content, words):
    with pytest.raises(library.StudyError, match=words):
        convert(content)


@pytest.mark.parametrize(
    "content",
    [
        LOGISTIC.replace("\n", "\r\n").encode("latin-1") + b"\x1a",
        LOGISTIC.replace("\n", "\r").encode(),
        codecs.BOM_UTF8 + LOGISTIC.encode(),
        LOGISTIC.encode("utf-16"),
        LOGISTIC.replace("par ", "  PAR\t").removesuffix("done\n"),
    ],
    ids=["latin-1", "mac", "mark", "utf-16", "tabs"],
)
def test_files_are_read_as_they_were_saved(convert, content):
    assert convert(content).text == convert(LOGISTIC).text


def test_comments_stand_where_they_stood(convert):
    text = convert(
        "# head\npar a=1\n# rate\nx'=a # per day\n\" start\ninit x=1\n# long\n@ total=2\n"
        "# block\n%[1..2]\ny[j]'=1\n%\ndone\ntail"
    ).text
    assert text.startswith("# head\n") and text.endswith("# tail\n")
    for part in (
        "# rate\n      # per day\n      x: a",
        "# start\n      x: 1",
        "# long\n",
        "# block\n      y1: 1",
    ):
        assert part in text


def test_comments_and_names_stay_text(convert):
    breaks = "".join(f"#a{c}checks: {{b: 1}}\n" for c in "\x85\u2028\u2029\x0b\x0c\x1b\0")
    result = convert(f"{breaks}x'=1\naux &a:{{b}}=x\nb x\x1b[2J\ndone\nmodels: 1\n---\n", 'a: "b" #c\n.ode')
    study, model, _ = data(result)
    assert list(study) == ["title", "models", "scans", "figures"]
    assert study["title"] == 'a: "b" #c .ode' and model["observables"] == {"a_b": "x"}
    assert all(line.isprintable() for line in (*result.text.split("\n"), *result.notes))


def test_the_command_writes_a_study_that_runs_and_overwrites_only_when_told(tmp_path):
    (tmp_path / "a.ode").write_text(LOGISTIC + "b x", encoding="utf-8")
    (study := tmp_path / "a.yaml").write_text("mine")
    assert "exists already" in popflow("import", "a.ode", "a.yaml", cwd=tmp_path, status=1)
    assert "must end in .yaml" in popflow("import", "a.yaml", "a.ode", "--force", cwd=tmp_path, status=2)
    (tmp_path / "bad.ode").write_text("wiener w")
    assert "bad.ode:1: noise" in popflow("import", "bad.ode", "a.yaml", "--force", cwd=tmp_path, status=2)
    assert study.read_text() == "mine"
    assert "popflow run a.yaml" in popflow("import", "a.ode", "a.yaml", "--force", cwd=tmp_path)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a.ode", "a.yaml", "bad.ode"]
    assert list(run_in_memory(study, tmp_path).scans) == ["orbit"]


def test_the_docs_show_what_the_import_writes(convert):
    page = (ROOT / "docs" / "xppaut.md").read_text(encoding="utf-8")
    source, study = re.findall(r"^```\w+\n(.*?)^```", page, re.MULTILINE | re.DOTALL)
    assert convert(source, "fishery.ode").text == study
