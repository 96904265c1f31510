"""How a model wants its names shown. A symbol is read into parts, so no text of it acts as markup."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import Annotated, Any, NamedTuple

from pydantic import BeforeValidator, Field, field_validator

from popflow.settings.base import Spec, SpecError

#: The attribute of a dataset that has them, as JSON. A store has none, since they may change without it.
SYMBOLS_ATTRIBUTE = "symbols"

_WORD = r"\\?[A-Za-z]+|[Α-ωϕϵϑ]"
_PIECE = rf"{_WORD}|[0-9]+|[-+*,]"
_SCRIPT = rf"(?:{_PIECE})|\{{[-+*, 0-9A-Za-zΑ-ωϕϵϑ\\]+\}}"
_FORM = re.compile(
    rf"(?:\\(?P<accent>bar|hat|tilde|mathcal)(?:\{{| ))?(?P<base>{_WORD})(?(accent)\}}?)"
    rf"(?P<scripts>(?:[_^](?:{_SCRIPT}))*)"
)
_COMMANDS = {"max": "max", "min": "min", "ast": "*", "star": "*", "infty": "∞", "ell": "ℓ"}
_COMMANDS |= {"varepsilon": "ε", "varphi": "φ", "epsilon": "ϵ", "phi": "ϕ"}
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


class Parts(NamedTuple):
    """Each piece is a letter, a word, a number or a sign."""

    base: str
    #: bar, hat, tilde, mathcal or nothing.
    accent: str
    below: tuple[str, ...]
    above: tuple[str, ...]


def greek(word: str) -> str:
    """The letter that a word such as `alpha` or `Delta` names, or else the word."""
    case = "CAPITAL" if word.istitle() else "SMALL"
    with suppress(KeyError):
        return unicodedata.lookup(f"GREEK {case} LETTER {word.upper().replace('LAMBDA', 'LAMDA')}")
    return word


def _piece(written: str) -> str:
    word = written.removeprefix("\\")
    if word != written and word not in _COMMANDS and greek(word) == word:
        raise SpecError(f"a symbol cannot hold {written}")
    return _COMMANDS[word] if word != written and word in _COMMANDS else greek(word)


def _parts(text: str) -> Parts | None:
    text = re.sub(r"^\$(.*)\$$", r"\1", text.replace("µ", "μ"))
    text = re.sub(r"(?<=[_^])\\(?:mathrm|text)(?=\{)|\\(?:mathrm|text)\{(\w+)\}", r"\1", text)
    if not (match := _FORM.fullmatch(text)):
        return None
    scripts = re.findall(rf"([_^])({_SCRIPT})", match["scripts"])
    if len(dict(scripts)) < len(scripts):
        return None
    below, above = (tuple(map(_piece, re.findall(_PIECE, dict(scripts).get(sign, "")))) for sign in "_^")
    return Parts(_piece(match["base"]), match["accent"] or "", below, above)


class Symbol(Spec):
    """How a name is shown in figures and in the report."""

    symbol: str = Field("", max_length=60)
    """A letter with scripts, as in `R_0`, `N^*` or `\\bar{\\mu}_{J}`; or words."""
    unit: str = Field("", max_length=60)
    """Plain text, in which a whole power such as `m^-2` is raised."""

    @property
    def parts(self) -> Parts | None:
        """None if it is words, or is not given."""
        return _parts(self.symbol)

    @property
    def shown_unit(self) -> str:
        return re.sub(
            r"\^(\{-?[0-9]+\}|-?[0-9]+(?![0-9.]))", lambda m: m[1].strip("{}").translate(_RAISED), self.unit
        )

    @field_validator("symbol", "unit")
    @classmethod
    def _can_be_shown(cls, text: str, info: Any) -> str:
        if not text.replace("\u00a0", " ").isprintable():
            raise SpecError(r"this holds a line break or a control character; put \ inside 'single quotes'")
        if info.field_name == "unit" and "\\" in text:
            raise SpecError("a unit is plain text, such as µg m^-2")
        if info.field_name == "symbol" and not _parts(text) and re.search(r"[\\{}^]|^\$.*\$$", text):
            raise SpecError(r"a symbol is a letter with scripts, such as R_0, N^* or \bar{\mu}_{J}, or words")
        return text


def _as_mapping(given: Any) -> Any:
    return {"symbol": given} if isinstance(given, str) else given


SymbolOrText = Annotated[Symbol, BeforeValidator(_as_mapping, json_schema_input_type=Symbol | str)]

_SHOWN: ContextVar[Mapping[str, Any]] = ContextVar("symbols", default={})  # noqa: B039


@contextmanager
def showing(symbols: Mapping[str, Any]) -> Iterator[None]:
    """Meanwhile `symbol_of` looks among these, which may be as a study file has them."""
    token = _SHOWN.set(symbols)
    try:
        yield
    finally:
        _SHOWN.reset(token)


def symbol_of(name: str) -> Symbol:
    return Symbol.model_validate(_as_mapping(_SHOWN.get().get(name, {})))
