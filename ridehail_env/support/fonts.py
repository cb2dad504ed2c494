"""Letter names in any script: in matplotlib's own font, and else in an installed one."""

import warnings
from functools import cache, lru_cache
from pathlib import Path
from typing import IO, Any, NamedTuple

import matplotlib
from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text


class Font(NamedTuple):
    path: str
    family: str
    letters: frozenset[int]


def runs(text: str, bold: bool = False) -> list[tuple[str, Font]]:
    """The text in pieces, each with its font. What no font has stays in the bundled one."""
    own = bundled_font(bold)
    fonts = (own, *_stand_ins(frozenset(map(ord, text)) - own.letters))
    pieces: list[tuple[str, Font]] = []
    for letter in text:
        # Spaces and marks stay in the piece before, so that its words are shaped and ordered.
        before = [pieces[-1][1]] if pieces and not letter.isalnum() else []
        font = next((font for font in (*before, *fonts) if ord(letter) in font.letters), own)
        if pieces and pieces[-1][1] is font:
            pieces[-1] = (pieces[-1][0] + letter, font)
        else:
            pieces.append((letter, font))
    return pieces


def save_figure(figure: Figure, target: Path | IO[bytes], **options: Any) -> None:
    """As `figure.savefig`, but with installed fonts for the letters that the bundled one lacks."""
    texts = figure.findobj(Text)
    letters = frozenset(ord(letter) for text in texts for letter in text.get_text())
    families = [_register(font) for font in _stand_ins(letters - bundled_font().letters)]
    for text in texts:
        text.set_fontfamily(list(dict.fromkeys([*text.get_fontfamily(), *families])))
    with warnings.catch_warnings():
        # A script that no font has shows as boxes here, and in full in the tables.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure.savefig(target, **options)


@cache
def bundled_font(bold: bool = False) -> Font:
    """DejaVu Sans, which has Latin, Greek, Cyrillic, Arabic and Hebrew, among others."""
    name = "DejaVuSans-Bold.ttf" if bold else "DejaVuSans.ttf"
    return _read(FT2Font(str(Path(matplotlib.get_data_path(), "fonts", "ttf", name))))


@lru_cache(maxsize=4096)
def _stand_ins(letters: frozenset[int]) -> tuple[Font, ...]:
    """Few fonts that have those letters between them, as far as any has."""
    wanted = {letter for letter in letters if not chr(letter).isspace()}
    if not wanted:
        return ()
    best = max(_installed(), key=lambda font: len(wanted & font.letters), default=None)
    if best is None or not wanted & best.letters:
        return ()
    return (best, *_stand_ins(letters - best.letters))


@cache
def _installed() -> list[Font]:
    """The plainest face of each family, with sans-serif families first."""
    plainest: dict[str, tuple[tuple[bool, int], Font]] = {}
    # Matplotlib's own list is kept on disk, and misses a font installed since.
    for path in sorted(font_manager.findSystemFonts()):
        try:
            face = FT2Font(path)
            entry = font_manager.ttfFontProperty(face)
        except (OSError, RuntimeError):  # damaged, or made of bitmaps
            continue
        if entry.name.replace(" ", "").lstrip(".").startswith("LastResort"):
            continue  # it has a box for every letter
        oddness = (entry.style != "normal", abs(int(entry.weight) - 400))
        if entry.name not in plainest or oddness < plainest[entry.name][0]:
            plainest[entry.name] = oddness, _read(face)
    fonts = (font for _, font in plainest.values())
    return sorted(fonts, key=lambda font: ("Sans" not in font.family, font.family))


def _read(face: FT2Font) -> Font:
    return Font(str(face.fname), face.family_name, frozenset(face.get_charmap()))


@cache
def _register(font: Font) -> str:
    font_manager.fontManager.addfont(font.path)
    return font.family
