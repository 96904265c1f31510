"""A model's symbols and units, in figures and in the report."""

import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

import popflow
from popflow.errors import StudyError
from popflow.figures import style
from popflow.report import mathml
from popflow.settings.symbols import showing
from popflow.study.loading import load
from tests import support

SYMBOLS = {
    "x": {"symbol": "N", "unit": "m^-2"},
    "r": {"symbol": r"\rho_0", "unit": "$ a day"},
    "n": {"unit": "years"},
}


def study(symbols, **settings):
    model = {"kind": "map", "equations": {"x": "r * x * (1 - x)"}, "parameters": {"r": 3}, "symbols": symbols}
    return support.logistic(3, model=model, **settings)


def drawn(data, plot, **options):
    axes = popflow.plot(data, plot, Figure().add_subplot(), **options)
    FigureCanvasAgg(axes.figure).draw()
    return axes.get_xlabel(), axes.get_ylabel(), axes.get_title()


def test_axes_and_titles_have_them():
    chart, orbits = (popflow.compute(study(SYMBOLS, analysis=name), "chart") for name in ("regimes", "orbit"))
    assert drawn(chart, "curve_plot", y=["x_mean", "x_max"])[:2] == (
        r"$ρ_{0}$ (\$ a day)",
        r"$\langle N\rangle$, $\max\,N$ (m$^{-2}$)",
    )
    assert drawn(orbits, "time_series", select={"r": 2.5}) == (
        "$n$ (years)",
        "$N$ (m$^{-2}$)",
        r"$ρ_{0}$ = 2.5 \$ a day",
    )
    assert style.label("x") == "$x$"


@pytest.mark.parametrize(
    ("typed", "label", "page"),
    [
        ("$N^*$", "$N^{*}$", "<msup><mi>N</mi><mrow><mi>*</mi></mrow></msup>"),
        (r"\mathcal{R}_0", r"$\mathcal{R}_{0}$", "<mi>ℛ</mi>"),
        (
            r"\bar{\mu}^2_\mathrm{juv}",
            r"$\bar{μ}_{\mathrm{juv}}^{2}$",
            "<msubsup><mover><mi>μ</mi>",
        ),
        (r"a_{1,\infty}", "$a_{1 , ∞}$", "<mi>∞</mi>"),
        (
            "<b>5% & $2 or $3</b>",
            r"<b>5% & \$2 or \$3</b>",
            "<mtext>&lt;b&gt;5% &amp; $2 or $3&lt;/b&gt;</mtext>",
        ),
    ],
)
def test_a_symbol_is_typeset_or_stays_text(typed, label, page):
    model = load(study({"r": typed})).scans["chart"].model
    with showing(model.symbols):
        assert style.symbol("r") == style.text(label) == label
    assert page in mathml.equations(model)[0]


@pytest.mark.parametrize(
    ("symbols", "cause"),
    [
        ({"R": "a"}, "symbols.R: unknown name 'R'; did you mean 'r'"),
        ({"r": r"\frac{a}{b}"}, "symbols.r.symbol: a symbol is a letter with scripts"),
        ({"r": r"\alfa"}, "cannot hold .alfa"),
        ({"r": "\rho"}, "single quotes"),
        ({"r": {"unit": r"\mu g"}}, "plain text"),
        ({"r": {"units": "g"}}, "did you mean 'unit'"),
    ],
)
def test_a_bad_symbol(symbols, cause):
    with pytest.raises(StudyError, match=cause):
        load(study(symbols))


def test_changing_them_draws_again_and_computes_nothing(tmp_path):
    def run(symbols):
        figures = {"means": {"plot": "curve_plot", "scan": "chart", "y": "x_mean", "dpi": 50}}
        path = support.save(tmp_path / "s.yaml", study(symbols) | {"figures": figures})
        return support.popflow("run", path, cwd=tmp_path), (
            tmp_path / "results/s/figures/means.png"
        ).read_bytes()

    _, before = run({})
    printed, after = run({"x": {"unit": "<i>kg</i>"}})
    assert "0 points computed, 3 reused" in printed and after != before
    assert "<td>&lt;i&gt;kg&lt;/i&gt;</td>" in (tmp_path / "results/s/index.html").read_text()
