"""Names are lettered in whatever font has them. Where none has, every letter is the same box."""

import pytest
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen
from rich.cells import cell_len
from towns import town

from ridehail_agents.report.drawing import new_figure, png
from ridehail_env.env import RideHailEnv
from ridehail_env.render import lettering
from ridehail_env.support import fonts

EAST, WEST, THAI = "東", "西", "ก"


def write_font(path, family, letters):
    """Its letters are bars of different heights."""
    glyphs = {}
    for height, name in enumerate([".notdef", *(f"uni{ord(one):04X}" for one in letters)], 1):
        pen = TTGlyphPen(None)
        pen.moveTo((100, 0))
        for corner in [(100, 250 * height), (900, 250 * height), (900, 0)]:
            pen.lineTo(corner)
        pen.closePath()
        glyphs[name] = pen.glyph()
    font = FontBuilder(1000, isTTF=True)
    font.setupGlyphOrder(list(glyphs))
    font.setupCharacterMap(dict(zip(map(ord, letters), list(glyphs)[1:], strict=True)))
    font.setupGlyf(glyphs)
    font.setupHorizontalMetrics(dict.fromkeys(glyphs, (1000, 100)))
    font.setupHorizontalHeader(ascent=800, descent=-200)
    font.setupNameTable({"familyName": family, "styleName": "Regular", "psName": family})
    font.setupOS2()
    font.setupPost()
    font.save(path)


@pytest.fixture(scope="module", autouse=True)
def _installed_fonts(tmp_path_factory):
    def forget():
        for cached in (fonts._installed, fonts._stand_ins, lettering.stencil, lettering.text_width):
            cached.cache_clear()

    folder = tmp_path_factory.mktemp("fonts")
    write_font(folder / "a.ttf", "Partial", EAST)
    write_font(folder / "b.ttf", "Whole", EAST + WEST)
    write_font(folder / "c.ttf", "Thai", THAI)
    (folder / "damaged.ttf").write_bytes(b"not a font")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(fonts.font_manager, "findSystemFonts", lambda: map(str, folder.iterdir()))
        forget()
        yield
    forget()


def rendered(name, mode="rgb_array", *others):
    env = RideHailEnv(town({"name": name}, *others), render_mode=mode)
    env.reset(seed=0)
    return env.render()


def plotted(name):
    figure = new_figure("", 1.5, 1)
    figure.subplots().set_yticks([0], [name])
    return png(figure)


@pytest.mark.parametrize("picture", [lambda name: rendered(name).tobytes(), plotted])
def test_each_letter_looks_different(picture):
    names = ["Ł", "Ж", f"{WEST}{EAST} 1", f"{WEST}{WEST} 1", WEST + THAI, WEST + "\U0010fffd"]
    assert len(set(map(picture, names))) == len(names)


def test_a_name_takes_as_few_fonts_as_it_can():
    pieces = fonts.runs(f"Köln {EAST}{WEST}{THAI}\U0010fffd")
    assert [(text, font.family) for text, font in pieces] == [
        ("Köln ", "DejaVu Sans"),
        (EAST + WEST, "Whole"),
        (THAI, "Thai"),
        ("\U0010fffd", "DejaVu Sans"),
    ]


def test_wide_letters_keep_the_columns_of_the_text_in_line():
    *_, wide, narrow = rendered(EAST * 30, "ansi", {}).splitlines()
    assert cell_len(wide) == cell_len(narrow)


def test_long_names_that_begin_alike_are_told_apart():
    names = ["Upper West Side North", "Upper West Side South", "Upper Bay", "Upper Manhattan"]
    shown = lettering.fitted_apart(names, 9, [56] * 4)
    assert shown[:3] == ["Upper WSN", "Upper WSS", "Upper Bay"]
    assert shown[3].endswith("…")
    assert all(lettering.text_width(text, 9) <= 56 for text in shown)
