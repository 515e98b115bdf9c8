"""Fonts for letters that Matplotlib's own lacks, such as Chinese and Japanese ones."""

from __future__ import annotations

from contextlib import suppress
from functools import cache, lru_cache
from threading import Lock

from matplotlib import font_manager, rcParams
from matplotlib.figure import Figure
from matplotlib.font_manager import FontEntry, FontProperties, fontManager
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text

NO_FONT = "No installed font was found for some letters. Install one that has them, such as Noto Sans CJK."
_PLACEHOLDERS = "Last Resort High-Efficiency"  # Matplotlib's font with a box for every letter
_searching = Lock()


def lacks_font(text: str) -> bool:
    return _PLACEHOLDERS in _fallbacks(text)


def apply_fonts(figure: Figure) -> bool:
    """Give each text the further fonts that it needs. False if some letter is in none."""
    complete = True
    for text in figure.findobj(Text):
        if families := _fallbacks(text.get_text()):
            text.set_fontfamily([*text.get_fontfamily(), *families])
        if _PLACEHOLDERS in families:
            text.set_fontweight("normal")  # its only weight; Matplotlib would log that
            complete = False
    return complete


def _fallbacks(text: str) -> tuple[str, ...]:
    if text.isascii():
        return ()
    usual = [fontManager.findfont(FontProperties(family=[family])) for family in rcParams["font.family"]]
    letters = {letter for letter in text if letter.isprintable()}
    for path in usual:
        letters -= _letters_in(font_manager.get_font(path), letters)
    with _searching:
        return _families_for(frozenset(letters)) if letters else ()


@lru_cache(256)
def _families_for(letters: frozenset[str]) -> tuple[str, ...]:
    """As few as will do, so that a title is in one style."""
    covered: dict[str, set[str]] = {}
    # The scripts share letters but draw them differently, and only Japanese has kana.
    region = "JP" if any("\u3040" <= letter <= "\u30ff" for letter in letters) else "SC"
    for font in sorted(_installed(), key=lambda font: ("Sans" not in font.name, region not in font.name, font.name)):
        with suppress(OSError, RuntimeError):  # removed or damaged since it was listed
            covered[font.name] = _letters_in(FT2Font(font.fname, face_index=font.index), set(letters))
    families: list[str] = []
    missing = set(letters)
    while missing:
        best = max(covered, key=lambda name: len(covered[name] & missing), default=None)
        if best is None or not covered[best] & missing:
            return (*families, _PLACEHOLDERS)
        families.append(best)
        missing -= covered[best]
    return tuple(families)


def _letters_in(font: FT2Font, letters: set[str]) -> set[str]:
    return {letter for letter in letters if font.get_char_index(ord(letter))}


@cache
def _installed() -> list[FontEntry]:
    """The plainest face of each family."""
    # Matplotlib lists the fonts once and keeps that list on disk, so it misses those installed since.
    for path in sorted(set(font_manager.findSystemFonts()) - {font.fname for font in fontManager.ttflist}):
        with suppress(OSError, RuntimeError, ValueError):  # not one that it can draw
            fontManager.addfont(path)
    faces = sorted(fontManager.ttflist, key=lambda font: (font.style == "normal", font.weight in (400, "normal")))
    return list({font.name: font for font in faces if not font.name.replace(" ", "").startswith("LastResort")}.values())
