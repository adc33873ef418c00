"""Fonts for labels in scripts that matplotlib's own font lacks, such as Chinese or Thai."""

from collections.abc import Iterable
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
    upright = [font for font in font_manager.fontManager.ttflist if font.style == "normal" and font.weight == 400]
    for font in sorted(upright, key=lambda font: ("Sans" not in font.name, font.name)):
        if not needed:
            break
        if "Last Resort" not in font.name and (found := needed & _characters(font.fname)):  # that one draws boxes
            families.append(font.name)
            needed -= found
    if needed:
        warn(
            f"No font that matplotlib knows has {listing(sorted(needed), 5)}, so the figure shows boxes for them. "
            "Install one, such as Noto Sans, and delete matplotlib's cache of fonts. Or give other labels=."
        )
    return options | {"fontfamily": families}


@lru_cache(maxsize=8)
def _characters(path: str) -> frozenset[str]:
    from matplotlib.ft2font import FT2Font

    try:
        return frozenset(map(chr, FT2Font(path).get_charmap()))
    except (OSError, RuntimeError):  # the file has gone or is damaged
        return frozenset()
