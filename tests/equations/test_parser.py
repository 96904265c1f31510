import math
import re

import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from popflow.equations.expression import ExpressionError
from popflow.equations.parser import parse

VALUES = {"a": 0.7, "b": -1.3, "x": 2.0}
PYTHON = {
    name: getattr(math, name) for name in ("exp", "log", "log10", "sqrt", "cbrt", "sin", "cos", "tanh", "pi")
}
PYTHON |= {"ln": math.log, "mod": lambda a, b: a % b, "where": lambda c, a, b: a if c else b}


def _combined(inner):
    operators = st.sampled_from(["+", "-", "*", "/", "**", "^", "<", ">=", "==", "!="])
    functions = st.sampled_from(["exp", "log", "ln", "log10", "sqrt", "cbrt", "abs", "sin", "cos", "tanh"])
    return st.one_of(
        st.builds("{} {} {}".format, inner, operators, inner),
        st.builds("-{}".format, inner),
        st.builds("({})".format, inner),
        st.builds("{}({})".format, functions, inner),
        st.builds("{}({}, {})".format, st.sampled_from(["min", "max", "mod"]), inner, inner),
        st.builds("where({}, {}, {})".format, inner, inner, inner),
    )


valid_texts = st.recursive(
    st.sampled_from([*VALUES, "pi", "2.0", "0.5", "3.", "1e-2", ".25"]), _combined, max_leaves=10
)


@settings(max_examples=400)
@given(valid_texts)
def test_a_valid_expression_evaluates_as_python_does(text):
    try:
        expected = float(eval(text.replace("^", "**"), PYTHON | VALUES))
        tree = parse(text)
    except (ArithmeticError, ValueError, TypeError):
        assume(False)
    # Python takes a fractional power of a negative number to the complex plane, and abs() brings it back.
    assume(all(math.isfinite(node.evaluate(VALUES)) for node in tree.walk()))
    assert tree.evaluate(VALUES) == pytest.approx(expected, rel=1e-9, abs=1e-12)
    assert parse(str(tree)) == tree


@settings(max_examples=600)
@given(st.one_of(st.text(max_size=30), st.text("()+-*/^<=,.e10xt ²−α", max_size=25)))
def test_any_text_gives_a_tree_or_a_clear_error(text):
    try:
        tree = parse(text)
    except ExpressionError as error:
        assert len(str(error)) > 10
    else:
        assert parse(str(tree)) == tree


@pytest.mark.parametrize(
    "name", ["E", "I", "S", "N", "beta", "gamma", "lambda", "α", "on", "if", "or", "negate"]
)
def test_every_other_name_is_the_users(name):
    assert parse(f"-{name}/5 + {name}").evaluate({name: 10}) == 8


def test_signs_pasted_from_a_page_mean_what_they_show():
    assert parse("r × x · (1 − x²) ÷ π – x⁻¹") == parse("r*x*(1-x^2)/pi-x^-1")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("2x", "to multiply, write 2 * x"),
        ("x * 0,5", "write 0.5"),
        ("max(x, 0,5)", "write 0.5"),
        ("r (1 - x)", "to multiply, write r * (...)"),
        ("expp(x)", "did you mean 'exp'"),
        ("x = 2", "only the right-hand side"),
        ("(x + 1", "never closed"),
        ("x +", "ends after '+'"),
        ("where(x, 1)", "takes 3 arguments"),
        ("x * 9^9^9^9", "not a finite number"),
        ("1e999", "too large"),
        ("(" * 50 + "x" + ")" * 50, "nested deeper"),
        ("+".join("x" * 500), "chains more"),
        ("x" * 20_000, "longer than"),
        ("__import__('os').getcwd()", "unexpected"),
        ("x.real", "unexpected '.'"),
        ("[x for x in y]", "round brackets"),
    ],
    ids=lambda value: value[:20],
)
def test_a_mistake_is_named_with_its_fix(text, cause):
    with pytest.raises(ExpressionError, match=re.escape(cause)):
        parse(text)
