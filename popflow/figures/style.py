"""The look that all figures share: type, colours and symbols."""

from __future__ import annotations

import re
from typing import Any

from popflow.algorithms.regime import Regime
from popflow.settings.symbols import Parts, symbol_of

SETTINGS: Any = {
    "font.size": 9,
    "font.family": ["STIXGeneral", "DejaVu Sans"],
    "mathtext.fontset": "stix",
    "axes.titlesize": 9,
    "axes.labelsize": 10,
    "axes.linewidth": 0.6,
    # Fixed, as finding a title's place would lay out every tick again.
    "axes.titley": 1.0,
    "axes.formatter.limits": (-4, 6),
    "axes.formatter.useoffset": False,
    "lines.linewidth": 1.0,
    "grid.linewidth": 0.3,
    "grid.color": "#CCCCCC",
    "xtick.labelsize": 8,
    "ytick.labelsize": 8,
    "xtick.major.width": 0.6,
    "ytick.major.width": 0.6,
    "legend.fontsize": 8,
    "legend.framealpha": 0.9,
    "legend.edgecolor": "none",
    "image.interpolation": "nearest",
    "agg.path.chunksize": 20_000,
    # TrueType: journals refuse Type 3 fonts.
    "pdf.fonttype": 42,
}

#: For lines and markers, in order (Okabe and Ito, 2008).
LINE_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")

NOT_COMPUTED = "#F6EFE0"
NO_VALUE = "#E4E4E4"
REGIME_COLOURS = {
    Regime.EXTINCT: "#BBBBBB",
    Regime.EQUILIBRIUM: "#CFE6F7",
    Regime.PERIODIC: "#5BA8E0",
    Regime.QUASIPERIODIC: "#FFF3A0",
    Regime.CHAOTIC: "#262626",
    Regime.UNSTABLE: "#FF2FD0",
    Regime.DIVERGED: "#6B5B4B",
    Regime.UNDECIDED: "#8A8A8A",
    Regime.EXCLUDED: "#FFFFFF",
    Regime.FAILED: "#FF0000",
}
#: The periods that have a colour of their own. A period-doubling cascade keeps its hue and darkens.
PERIOD_COLOURS = {
    1: REGIME_COLOURS[Regime.EQUILIBRIUM],
    2: "#7DB9E8",
    3: "#F5B041",
    4: "#2B7BCC",
    5: "#8FE0B8",
    6: "#D55E00",
    7: "#F2B5D4",
    8: "#1B3A9C",
    10: "#0E9A74",
    12: "#8C2A0E",
    16: "#9B7BFF",
}
OTHER_PERIODS = "#B5527E"

_GREEK = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi rho sigma tau upsilon phi chi "
    "psi omega Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega"
)
_LETTERS = {name: "\\" + name for name in _GREEK.split()} | {"eps": r"\varepsilon", "length": "L"}
_STATISTICS = {
    "min": r"\min\,{}",
    "max": r"\max\,{}",
    "mean": r"\langle {}\rangle",
    "spread": r"\mathrm{{sd}}\,{}",
    "log10": r"\log_{{10}} {}",
}
_LOWERED = str.maketrans("⁻⁰¹²³⁴⁵⁶⁷⁸⁹", "-0123456789")
_WORDS = {"lyapunov": "Lyapunov exponent", "n_attractors": "number of attractors"}


def period_colour(period: int) -> str:
    return PERIOD_COLOURS.get(period, OTHER_PERIODS)


def math(name: str) -> str | None:
    """A name as mathtext without the dollars, or None where it reads better as words."""
    stem, suffix = _measured(name)
    if not (given := symbol_of(stem)).symbol:
        return _from_name(name)
    if given.parts is None:
        return None
    inner = _from_parts(given.parts)
    return f"{inner}(0)" if suffix == "initial" else _STATISTICS.get(suffix, "{}").format(inner)


def _measured(name: str) -> tuple[str, str]:
    """N and mean for `N_mean`, unless the model has a symbol or a unit for that itself."""
    stem, _, suffix = name.rpartition("_")
    is_own = symbol_of(name).symbol or symbol_of(name).unit
    return (stem, suffix) if suffix in (*_STATISTICS, "initial", "peaks") and not is_own else (name, "")


def _from_parts(parts: Parts) -> str:
    def pieces(*written: str) -> str:
        return " ".join(rf"\mathrm{{{piece}}}" if len(piece) > 1 else piece for piece in written)

    base = rf"\{parts.accent}{{{pieces(parts.base)}}}" if parts.accent else pieces(parts.base)
    scripts = (f"{sign}{{{pieces(*own)}}}" for sign, own in (("_", parts.below), ("^", parts.above)) if own)
    return base + "".join(scripts)


def _from_name(name: str) -> str | None:
    stem, _, suffix = name.rpartition("_")
    if stem and (inner := _from_name(stem)) is not None:
        if suffix in _STATISTICS:
            return _STATISTICS[suffix].format(inner)
        if suffix == "peaks":
            return inner
        if suffix == "initial":
            return f"{inner}(0)" if "_" in inner else f"{inner}_0"
        if "_" not in inner and suffix.isalnum():
            return f"{inner}_{{{_from_name(suffix) or _upright(suffix)}}}"
    if name in _LETTERS:
        return _LETTERS[name]
    if re.fullmatch(r"[A-Za-zΑ-ω]|[A-Z]{2,3}", name):
        return name
    if parts := re.fullmatch(r"([A-Za-zΑ-ω]+)([0-9]+)|([A-Z])([a-z])", name):
        inner = _from_name(parts[1] or parts[3])
        return inner and (None if "_" in inner else f"{inner}_{{{parts[2] or parts[4]}}}")
    return None


def math_or_upright(name: str) -> str:
    return math(name) or _upright(name)


def _upright(word: str) -> str:
    return rf"\mathrm{{{word}}}"


def symbol(name: object) -> str:
    """The label of a parameter or an output: `delta_N` gives a Greek letter with a subscript."""
    if typeset := math(str(name)):
        return f"${typeset}$"
    stem, suffix = _measured(str(name))
    if words := symbol_of(stem).symbol:
        return f"{words} {suffix}".strip().replace("$", r"\$")
    return _WORDS.get(str(name), str(name).replace("_", " "))


def unit(name: object, form: str = " ({})") -> str:
    """The unit that the model gives a name, in this `form`; or nothing."""
    stem, suffix = _measured(str(name))
    given = symbol_of(stem).shown_unit * (suffix != "log10")
    # The figures' font has no raised minus.
    raised = re.sub(
        "[⁻⁰¹²³⁴⁵⁶⁷⁸⁹]+", lambda power: f"$^{{{power[0].translate(_LOWERED)}}}$", given.replace("$", r"\$")
    )
    return given and form.format(raised)


def label(name: object) -> str:
    """For an axis: the symbol and the unit."""
    return symbol(name) + unit(name)


def number(value: Any) -> str:
    """A coordinate's value, as short as it can be."""
    value = value.item() if hasattr(value, "item") else value
    if isinstance(value, str):
        return value
    digits, _, exponent = f"{value:.6g}".partition("e")
    if exponent:
        factor = "" if digits == "1" else rf"{digits}\times"
        return f"${factor}10^{{{int(exponent)}}}$"
    return digits.replace("-", "−")


def text(given: str) -> str:
    """A user's label. It is typeset between dollars if that works, and otherwise shown as typed."""
    from matplotlib.cbook import is_math_text
    from matplotlib.mathtext import MathTextParser

    try:
        for line in filter(is_math_text, given.split("\n")):
            MathTextParser("path").parse(line)
    except (ValueError, RecursionError):
        return given.replace("$", r"\$")
    return given
