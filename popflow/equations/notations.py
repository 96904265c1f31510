"""The notations of typeset pages and of other languages, and what they are in popflow's."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence
from string import Formatter

from popflow.equations.expression import ATOM, FUNCTIONS, SHORTHANDS, Expression

NAME = r"[^\W\d]\w*"

_SIGNS = str.maketrans(
    dict.fromkeys("−–‐‑", "-")
    | dict.fromkeys("×·⋅∙∗\u2062", "*")
    | dict.fromkeys("÷∕", "/")
    | dict.fromkeys("\u200b\ufeff\u2061", " ")
    | {"≤": "<=", "≥": ">=", "≠": "!="}
    | dict(zip("（）＊＋，－．／＜＝＞＾", "()*+,-./<=>^", strict=True))
)
_SUPERSCRIPTS = "⁻⁰¹²³⁴⁵⁶⁷⁸⁹"
_RAISED_DOT = "[·⋅∙•‧・]"
# Whole numbers with raised dots between them, but for a last one that has a point or is a power of ten.
_DOTTED_NUMBERS = re.compile(
    rf"""(?<![\w.])(?<![0-9][eE][-+−])[0-9]+
         (?:{_RAISED_DOT}(?!10\s*(?:\^|\*\*|[{_SUPERSCRIPTS}]))[0-9]+(?![0-9.]))+""",
    re.VERBOSE,
)

#: A pattern that no valid formula holds, what to write for it, and why.
_REWRITES = [
    (r"(?<![\w.])(?:np|numpy|math|Math)\.[eE]\b", "exp(1)", "Euler's number has no name"),
    (rf"(?<![\w.])(?:np|numpy|math|Math|jnp|sp|sympy|Base|base|std)(?:\.|::)(?={NAME})", "",
     "functions and pi need no prefix"),
    (rf"(?:(?<=[)\s])|(?<![\w.])({NAME}))\.(?=[-+*/^<>(])", r"\1", "operators and functions need no dot"),
    (rf"(?<![\w.]){NAME}(?:\.\w+)+", lambda match: match[0].replace(".", "_"),
     "unexpected '.': a name cannot hold a dot, here or where it is declared"),
    (r"(?<![\w.])([0-9]+\.?[0-9]*)[dD]([-+]?[0-9]+)\b", r"\1e\2", "a power of ten follows an e"),
    (r"(?<![\w.])([0-9]+\.?[0-9]*) ?x ?10\^", r"\1 * 10^", "the letter x does not multiply"),
    (r"(?<![\w.])[0-9]{1,3}(?:[\s'’_][0-9]{3})+\b", lambda match: re.sub(r"\D", "", match[0]),
     "the digits of a number stand together"),
    (r"(?<![\w.])([0-9]+\.?[0-9]*)\s*%(?=\s*(?:$|[*/)]))", r"(\1 / 100)", "there is no per cent sign"),
    (r"\s*&&?\s*", " and ", "conditions are joined by 'and' and 'or'"),
    (r"(?<=[\w)])\s*\|\|\s*(?=[\w(])", " or ", "conditions are joined by 'and' and 'or'"),
    (r"~=|<>", "!=", "'is not' is written !="),
    (r"=([<>])", r"\1=", "the = of a comparison comes second"),
    (rf"(?<![\w.])({NAME})(?:\[[ntki]\]|_\{{[ntki]\}})", r"\1", "a present value is the bare name"),
    (rf"(?<![\w.])({NAME})(?:\[|_\{{)([ntki] ?[-+][^\]}}]+)[\]}}]", r"\1(\2)", "use round brackets"),
    (r"\\(?:left|right)\b", "", "LaTeX is not read"),
    (r"\\(?:cdot|times)\b", "*", "LaTeX is not read"),
    (r"\\frac\{([^{}]*)\}\{([^{}]*)\}", r"((\1) / (\2))", "LaTeX is not read"),
    (rf"\\({NAME})", r"\1", "LaTeX is not read"),
    (r"\^\{([^{}]*)\}", r"^(\1)", "use round brackets"),
    (r"\b(sin|cos|tan|tanh|log|ln)\^\(?([0-9]+)\)?\s*(\((?:[^()]|\([^()]*\))*\))", r"\1\3^\2",
     "a power follows the function's argument"),
    (r";\s*$", "", "a formula ends without a semicolon"),
]  # fmt: skip

#: Functions that popflow lacks or names otherwise. {0} is the first argument, and {a} the same in brackets.
_EQUIVALENTS = {
    "sgn signum": "sign({0})",
    "heav step unitstep": "heaviside({0})",
    "ifelse if_else if iif": "where({0}, {1}, {2})",
    "power": "({a}^{b})",
    "sqr square": "({a}^2)",
    "fabs absolute": "abs({0})",
    "pmin fmin minimum": "min({0}, {1})",
    "pmax fmax maximum": "max({0}, {1})",
    "clip clamp": "min(max({0}, {1}), {2})",
    "flr": "floor({0})",
    "ceiling": "ceil({0})",
    "lg": "log10({0})",
    "log1p": "log(1 + {a})",
    "expm1": "(exp({0}) - 1)",
    "exp2": "(2^{a})",
    "exp10": "(10^{a})",
    "sigmoid expit plogis": "(1 / (1 + exp(-{a})))",
    "logit qlogis": "log({a} / (1 - {a}))",
    "sech": "(1 / cosh({0}))",
    "coth": "(1 / tanh({0}))",
    "asinh arcsinh": "log({a} + sqrt({a}^2 + 1))",
    "acosh arccosh": "log({a} + sqrt({a}^2 - 1))",
    "atanh arctanh": "(log((1 + {a}) / (1 - {a})) / 2)",
    "tg": "tan({0})",
    "cot ctg": "(1 / tan({0}))",
    "sec": "(1 / cos({0}))",
    "csc": "(1 / sin({0}))",
    "hypot": "sqrt({a}^2 + {b}^2)",
    "neighbors neighbor neighbour": "neighbours({0})",
    "arcsin": "asin({0})",
    "arccos": "acos({0})",
    "arctan arctg": "atan({0})",
    "arctan2": "atan2({0}, {1})",
    "erfc": "(1 - erf({0}))",
    "factorial lgamma": "",
}
_EQUIVALENT = {name: template for names, template in _EQUIVALENTS.items() for name in names.split()}


def typed_signs(text: str) -> str:
    """Signs pasted from a typeset page, as they are typed."""
    digits = str.maketrans(_SUPERSCRIPTS, "-0123456789")
    text = unicodedata.normalize("NFC", text).translate(_SIGNS)
    return re.sub(f"[{_SUPERSCRIPTS}]+", lambda match: f"^({match[0].translate(digits)})", text)


def plain_letters(text: str) -> str:
    """With Greek mu for the micro sign, and ordinary letters and digits for italic, bold or wide ones."""
    return "".join(
        unicodedata.normalize("NFKC", sign) if unicodedata.category(sign) in ("Ll", "Lu", "Nd") else sign
        for sign in text
    )


def raised_point(text: str) -> str | None:
    """What is wrong with a dot that may be a decimal point as well as a product, as in 2·5."""
    if match := re.search(rf"(?:^|[-+/(,]) ?({_RAISED_DOT}([0-9]+))", text):
        return f"is the dot in '{match[1]}' a decimal point? Write 0.{match[2]}"
    for written in _DOTTED_NUMBERS.findall(text):
        whole, part, *more = re.split(_RAISED_DOT, written)
        # A number has one point, so 24·60·60 is a product.
        if not more or whole == "0":
            fixes = f"Write {whole}.{part}, or {whole} * {part} to multiply"
            return f"is the dot in '{written}' a decimal point? {fixes}"
    return None


def rewritten(text: str) -> tuple[str, str]:
    """`text` in popflow's notation, and the reason for the first change, or '' if there is none."""
    first = ""
    for pattern, replacement, reason in _REWRITES:
        text, count = re.subn(pattern, replacement, text)  # type: ignore[call-overload]
        first = first or (reason if count else "")
    return text.strip(), first


def function_advice(name: str, arguments: Sequence[Expression]) -> str | None:
    """What to write for a call of a function that popflow lacks, if it is a well-known one or a slip."""
    if (template := _EQUIVALENT.get(name.lower())) is None:
        # Only case, order and doubling: one letter more or less makes another function, as sinc or cosd.
        slips = (
            known for known in (*FUNCTIONS, *SHORTHANDS, "neighbours") if _letters(known) == _letters(name)
        )
        return next((f"did you mean '{known}'?" for known in slips), None)
    if not template:
        return "popflow does not have it"
    slots = {field for _, field, _, _ in Formatter().parse(template) if field}
    if len(arguments) != 1 + max("012abc".index(slot) % 3 for slot in slots):
        return f"write {template.format(*'abc', a='a', b='b', c='c')}"
    operands = [str(given) if given.precedence == ATOM else f"({given})" for given in arguments]
    return f"write {template.format(*arguments, **dict(zip('abc', operands, strict=False)))}"


def _letters(name: str) -> list[str]:
    return sorted(re.sub(r"([a-z])\1", r"\1", name.lower()))
