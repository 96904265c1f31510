"""Installed fonts for the characters that a figure's own fonts lack, such as Chinese and Japanese ones."""

from __future__ import annotations

import logging
import re
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import cache

from matplotlib import font_manager
from matplotlib.artist import Artist
from matplotlib.cbook import is_math_text
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text

_FORMULA = re.compile(r"(?<!\\)\$.*?(?<!\\)\$")
_REGULAR_WEIGHT = 400


def supply(artist: Artist) -> None:
    """Give each text in an artist the installed fonts that it needs, where there are any."""
    for text in artist.findobj(Text):
        absent = _absent_from(text)
        if not absent or not (found := _families_with(absent)):
            continue
        own = list(text.get_fontfamily())
        if is_math_text(text.get_text()):
            # A line with a formula is set in its first font alone.
            text.set_fontfamily([*found, *own])
            text.set_text(_as_plain_type(text.get_text(), absent))
        else:
            text.set_fontfamily([*own, *found])


def lacking(artist: Artist) -> str | None:
    """A sentence on the characters that will be drawn as boxes, if there are any."""
    absent = sorted({character for text in artist.findobj(Text) for character in _absent_from(text)})
    if not absent:
        return None
    return (
        f"no font was found for {' '.join(absent[:10])}{' ...' * (len(absent) > 10)}, so boxes are drawn; "
        "install one (Noto Sans CJK has Chinese, Japanese and Korean)"
    )


def are_truetype(artist: Artist) -> bool:
    """Whether all its fonts are. Matplotlib writes a faulty PDF if it embeds another kind as TrueType."""
    families = {family for text in artist.findobj(Text) for family in text.get_fontfamily()}
    return all(_is_truetype(_font_of(family)) for family in families)


@contextmanager
def no_glyph_warnings() -> Iterator[None]:
    """Matplotlib warns for each character, also where it only measures a text that gets its font later."""
    logger = logging.getLogger("matplotlib.mathtext")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not support")
            yield
    finally:
        logger.setLevel(level)


def _as_plain_type(label: str, characters: frozenset[str]) -> str:
    """Inside a formula, only `\\mathdefault` reaches the text's own font."""
    runs = re.compile(f"[{''.join(sorted(characters))}]")
    return _FORMULA.sub(lambda formula: runs.sub(r"{\\mathdefault{\g<0>}}", formula[0]), label)


def _absent_from(text: Text) -> frozenset[str]:
    label = "" if text.get_usetex() else text.get_text()
    absent = {character for character in label if not character.isascii() and character.isprintable()}
    # Formulas fall back on STIX. Other lines with a formula in them do not go past their first font.
    families = list(text.get_fontfamily())
    for family in [families[0], "STIXGeneral"] if absent and is_math_text(label) else families:
        if absent:
            absent -= _characters_in(_font_of(family), absent)
    return frozenset(absent)


def _font_of(family: str) -> FT2Font:
    return font_manager.get_font(font_manager.findfont(font_manager.FontProperties(family=[family])))


def _is_truetype(font: FT2Font) -> bool:
    # This table has version 0.5 in a font with PostScript outlines.
    table = font.get_sfnt_table("maxp")
    return table is not None and table["version"][0] >= 1


def _characters_in(font: FT2Font, characters: Iterable[str]) -> set[str]:
    return {character for character in characters if font.get_char_index(ord(character))}


@cache
def _families_with(characters: frozenset[str]) -> list[str]:
    """Few installed families that have these characters, the one with the most first."""
    families, left = [], set(characters)
    while left:
        has = {entry: _characters_in(FT2Font(entry.fname), left) for entry in _installed()}
        best = max(has, key=lambda entry: len(has[entry]), default=None)
        if best is None or not has[best]:
            break
        font_manager.fontManager.addfont(best.fname)
        families.append(best.name)
        left -= has[best]
    return families


@cache
def _installed() -> list[font_manager.FontEntry]:
    """The plainest first. Matplotlib's own list would miss a font that was installed after it was made."""
    ranks = {}
    for file in sorted({*font_manager.findSystemFonts(), _font_of("DejaVu Sans").fname}):
        # Some files are damaged, or hold only bitmaps.
        with suppress(OSError, RuntimeError):
            entry = font_manager.ttfFontProperty(font := FT2Font(file))
            boldness = abs(int(entry.weight) - _REGULAR_WEIGHT)
            # Last Resort has a box for every character.
            if not re.search("last ?resort", entry.name, re.IGNORECASE):
                ranks[entry] = (entry.style != "normal", boldness, not _is_truetype(font))
    return sorted(ranks, key=ranks.__getitem__)
