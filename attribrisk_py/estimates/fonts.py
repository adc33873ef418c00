"""Fonts for labels in scripts that matplotlib's own font lacks, such as Chinese or Thai."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import lru_cache
from typing import Any

from attribrisk_py.errors import listing, warn


def literal(texts: Iterable[str]) -> dict[str, Any]:
    """The options that draw these texts as they are: not as mathtext, and in fonts that have their characters."""
    options: dict[str, Any] = {"parse_math": False, "usetex": False}
    needed = {char for text in texts for char in text if not char.isascii() and not char.isspace()}
    if not needed:
        return options
    from matplotlib import font_manager, rcParams

    families = list(rcParams["font.family"])
    for family in families:
        needed -= _characters(font_manager.findfont(font_manager.FontProperties(family=[family])))
    fonts = _installed()
    while needed and (font := next(fonts, None)):
        if found := needed & _characters(font.fname):
            families.append(font.name)
            needed -= found
    if needed:
        warn(
            f"No installed font has {listing(sorted(needed), 5)}, so the figure shows boxes for them. Install one, "
            "such as Noto Sans, or give other labels=."
        )
    return options | {"fontfamily": families}


def _installed() -> Iterator[Any]:
    """The plain fonts, sans-serif first. Last come those installed since matplotlib made its list, which is slow."""
    from matplotlib.font_manager import findSystemFonts, fontManager

    def plain(fonts: Iterable[Any]) -> list[Any]:
        kept = (x for x in fonts if x.style == "normal" and 300 <= x.weight <= 500 and "Last Resort" not in x.name)
        return sorted(kept, key=lambda font: ("Sans" not in font.name, font.name))

    known = list(fontManager.ttflist)
    yield from plain(known)
    for path in sorted(set(findSystemFonts()) - {font.fname for font in known}):
        with suppress(OSError, RuntimeError, ValueError):  # not every font can be read
            fontManager.addfont(path)
    yield from plain(fontManager.ttflist[len(known) :])


@lru_cache(maxsize=8)
def _characters(path: str) -> frozenset[str]:
    from matplotlib.ft2font import FT2Font

    try:
        return frozenset(map(chr, FT2Font(path).get_charmap()))
    except (OSError, RuntimeError):  # the file has gone or is damaged
        return frozenset()
