"""Letters that Matplotlib's own font lacks."""

import io

import numpy as np
import pytest
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen
from matplotlib import font_manager
from matplotlib.image import imread
from matplotlib.text import Text

import sask
from sask.results.plots import fonts

pytestmark = pytest.mark.filterwarnings("error")

TITLE, STATE = "放射性崩壊のモデル", "浓度"


def solved(title=TITLE):
    return sask.solve({"name": title, "problem": {"equations": {STATE: -1}, "initial": {STATE: 1}}, "time": {"end": 1}})


@pytest.fixture
def font_folder(tmp_path, monkeypatch):
    """The only fonts that are installed, whatever this machine has."""
    own = [font for font in font_manager.fontManager.ttflist if "mpl-data" in font.fname]
    monkeypatch.setattr(font_manager.fontManager, "ttflist", own)
    monkeypatch.setattr(font_manager, "findSystemFonts", lambda: list(map(str, tmp_path.glob("*.ttf"))))
    caches = fonts._installed, fonts._families_for
    for cache in caches:
        cache.cache_clear()
    yield tmp_path
    for cache in caches:
        cache.cache_clear()


def install_solid_squares(folder, letters):
    pen = TTGlyphPen(None)
    pen.moveTo((0, 0))
    for corner in (0, 800), (1000, 800), (1000, 0):
        pen.lineTo(corner)
    pen.closePath()
    font = FontBuilder(1000)
    font.setupGlyphOrder([".notdef", "square"])
    font.setupCharacterMap(dict.fromkeys(map(ord, letters), "square"))
    font.setupGlyf({".notdef": TTGlyphPen(None).glyph(), "square": pen.glyph()})
    font.setupHorizontalMetrics({".notdef": (1000, 0), "square": (1000, 0)})
    font.setupHorizontalHeader(ascent=800, descent=-200)
    font.setupNameTable({"familyName": "Squares", "styleName": "Regular"})
    font.setupOS2()
    font.setupPost()
    font.save(folder / "squares.ttf")


def drawn(figure):
    file = io.BytesIO()
    figure.savefig(io.BytesIO(), format="svg")
    figure.savefig(file, format="png")
    return imread(io.BytesIO(file.getvalue()))


def says_no_font(figure):
    return any(fonts.NO_FONT in text.get_text() for text in figure.findobj(Text))


def test_an_installed_font_draws_the_title_and_the_labels(font_folder):
    install_solid_squares(font_folder, TITLE + STATE)
    (font_folder / "damaged.ttf").write_text("no font")
    figure = solved().plot()
    heading = drawn(figure)[:40, :, 0]
    solid_width = np.count_nonzero(heading < 0.2, axis=1).max() / figure.dpi * 72
    assert solid_width == pytest.approx(13 * len(TITLE), rel=0.05)
    assert "Squares" in figure.axes[0].yaxis.label.get_fontfamily()
    assert not says_no_font(figure)


def test_without_a_font_the_figure_and_one_warning_say_so(font_folder):
    with pytest.warns(UserWarning, match="No installed font was found") as caught:
        figure = solved().plot()
    assert [warning.filename for warning in caught] == [__file__]
    assert says_no_font(figure)
    drawn(figure)


def test_a_long_title_in_wide_letters_stays_on_the_sheet(font_folder):
    install_solid_squares(font_folder, TITLE + STATE)
    assert (drawn(solved(TITLE * 10).plot())[:40, -5:] == 1).all()
