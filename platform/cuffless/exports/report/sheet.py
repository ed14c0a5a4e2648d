"""The report's paper: fonts, colours, and the few kinds of block that it is set in. Lengths are in mm."""

import unicodedata
from collections.abc import Sequence
from pathlib import Path

from django.utils.translation import gettext as _
from fpdf import FPDF
from fpdf.util import Padding
from matplotlib import get_data_path

Colour = tuple[int, int, int]

INK, QUIET, RULE, GROUND = (28, 39, 48), (85, 98, 109), (210, 217, 223), (241, 244, 247)
AMBER = 253, 241, 210
UNPRINTABLE = "\ufffd"
_MARGIN = 15
_FONTS = {"": "DejaVuSans.ttf", "B": "DejaVuSans-Bold.ttf"}
# Nothing here reorders or joins letters, and a name printed backwards would pass for another.
_RIGHT_TO_LEFT = "R", "AL"


class Sheet(FPDF):
    """The report's A4 pages. `whose` is repeated at the foot of each."""

    def __init__(self, whose: str) -> None:
        super().__init__(format="A4")
        self.whose = whose
        self.c_margin = 0
        self.alias_nb_pages("")  # Or "{nb}" in a name would turn into the number of pages.
        self.set_margins(_MARGIN, _MARGIN)
        self.set_auto_page_break(True, 17)
        for style, file in _FONTS.items():
            self.add_font("sans", style, Path(get_data_path(), "fonts", "ttf", file))
        self._glyphs = set.intersection(*(set(getattr(font, "cmap", ())) for font in self.fonts.values()))
        self.add_page()

    def footer(self) -> None:
        self.pen(7, QUIET)
        self.set_y(-12)
        self.cell(self.epw - 20, 4, self.shortened(self.whose, self.epw - 25))
        self.cell(20, 4, _("Page %(number)d") % {"number": self.page_no()}, align="R")

    def pen(self, size_pt: float, colour: Colour = INK, *, bold: bool = False) -> None:
        self.set_font("sans", "B" if bold else "", size_pt)
        self.set_text_color(colour)

    def printable(self, text: str) -> str:
        """One line, with a mark for each letter that cannot be printed truly."""
        line = " ".join(unicodedata.normalize("NFC", text).split())
        return "".join(self._letter(each) for each in line if unicodedata.category(each) not in ("Cc", "Cf"))

    def _letter(self, letter: str) -> str:
        if unicodedata.bidirectional(letter) in _RIGHT_TO_LEFT:
            return UNPRINTABLE
        # The font lacks Georgian's capitals, and some rare accented letters that it can build from their parts.
        forms = letter, letter.lower(), unicodedata.normalize("NFKD", letter)
        return next((form for form in forms if set(map(ord, form)) <= self._glyphs), UNPRINTABLE)

    def shortened(self, text: str, width: float) -> str:
        """The text, shortened if need be to fit on a line of this width in the present pen."""
        text = self.printable(text)
        if self.get_string_width(text) <= width:
            return text
        while self.get_string_width(f"{text}…") > width:
            text = text[:-1]
        return f"{text}…"

    def label(self, x: float, y: float, text: str) -> None:
        """Write a line of text, centred vertically on `y`."""
        self.text(x, y + 0.35 * self.font_size, text)

    def rule(self, x1: float, y1: float, x2: float, y2: float, colour: Colour) -> None:
        self.set_draw_color(colour)
        self.set_line_width(0.15)
        self.line(x1, y1, x2, y2)

    def patch(self, x: float, y: float, width: float, height: float, colour: Colour) -> None:
        self.set_fill_color(colour)
        self.rect(x, y, width, height, "F")

    def keep_room(self, height: float) -> None:
        """Start a new page, rather than split a block this tall."""
        if self.will_page_break(height):
            self.add_page()

    def heading(self, text: str) -> None:
        self.ln(4)
        self.pen(10.5, bold=True)
        self.cell(0, 6, text, new_x="LMARGIN", new_y="NEXT")

    def paragraph(self, text: str, size_pt: float = 8, colour: Colour = INK, *, bold: bool = False) -> None:
        self.pen(size_pt, colour, bold=bold)
        self.multi_cell(0, self.font_size * 1.35, self.printable(text), align="L", new_x="LMARGIN", new_y="NEXT")
        self.ln(0.8)

    def notice(self, text: str, ground: Colour = AMBER) -> None:
        self.pen(8)
        self.set_fill_color(ground)
        self.multi_cell(
            0, 3.8, text, align="L", fill=True, padding=Padding(1.6, 2.5, 1.6, 2.5), new_x="LMARGIN", new_y="NEXT"
        )
        self.ln(1.5)

    def tiles(self, tiles: Sequence[tuple[str, str, str]]) -> None:
        """A row of tiles, each with a title, a figure and a remark."""
        top, width = self.y + 1, (self.epw + 3) / max(len(tiles), 4) - 3
        for at, (title, value, remark) in enumerate(tiles):
            left = self.l_margin + at * (width + 3)
            self.patch(left, top, width, 19, GROUND)
            self.pen(7, QUIET)
            self.label(left + 3, top + 3.6, title)
            self.pen(15, bold=True)
            self.label(left + 3, top + 9.6, value)
            self.pen(7, QUIET)
            self.label(left + 3, top + 15.6, remark)
        self.set_y(top + 21)

    def grid(self, header: Sequence[str], rows: Sequence[Sequence[str]], *, first_width: float) -> None:
        """A ruled table of names and figures."""
        width = (self.epw - first_width) / (len(header) - 1)
        for row in header, *rows:
            self.pen(7.5 if row is header else 8, QUIET if row is header else INK)
            self.cell(first_width, 4.9, row[0])
            for text in row[1:]:
                self.cell(width, 4.9, text, align="R")
            self.ln()
            self.rule(self.l_margin, self.y, self.l_margin + self.epw, self.y, QUIET if row is header else RULE)
        self.ln(1.5)
