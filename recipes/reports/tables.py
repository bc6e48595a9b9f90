"""A table of results, and its forms as Markdown, CSV and LaTeX. Text stays text in each."""

import csv
import io
import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Literal

Value = str | float | None

MISSING = "–"
LATEX = {character: "\\" + character for character in "#$%&_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    "`": r"\textasciigrave{}",
    "[": "{[}",  # after a row's end, these two would be read as its options
    "*": "{*}",
    "−": "$-$",
    "≤": r"$\leq$",
    "≥": r"$\geq$",
    "≈": r"$\approx$",
    "∞": r"$\infty$",
    "Δ": r"$\Delta$",
    "λ": r"$\lambda$",
}


@dataclass(frozen=True)
class Column:
    """A heading, and how the numbers under it are shown."""

    title: str
    _: KW_ONLY
    format: str = ""
    """A format such as `.1f`. By default whole numbers stay whole and others get two decimals."""
    best: Literal["min", "max"] | None = None
    """Which number to set in bold. All that look the same as it are marked too."""


@dataclass(frozen=True)
class Cell:
    """One entry of a table, as it is shown."""

    text: str
    number: bool = False
    best: bool = False


class Table:
    """Rows of text and numbers. None and NaN are shown as a dash."""

    def __init__(
        self, columns: Sequence[Column | str], rows: Iterable[Sequence[Value]], caption: str
    ) -> None:
        described = [Column(column) if isinstance(column, str) else column for column in columns]
        by_column = [_cells(column, values) for column, *values in zip(described, *rows, strict=True)]
        self.caption = caption
        self.head = [
            Cell(column.title, number=any(cell.number for cell in cells))
            for column, cells in zip(described, by_column, strict=True)
        ]
        self.rows = list(zip(*by_column, strict=True))

    def markdown(self) -> str:
        """The table and its caption, with the best numbers in bold."""

        def line(cells: Sequence[Cell]) -> str:
            texts = (_markdown(cell.text) for cell in cells)
            marked = (f"**{text}**" if cell.best else text for cell, text in zip(cells, texts, strict=True))
            return f"| {' | '.join(marked)} |"

        rule = f"|{'|'.join('--:' if cell.number else ':--' for cell in self.head)}|"
        return "\n".join([line(self.head), rule, *map(line, self.rows), "", _markdown(self.caption), ""])

    def csv(self) -> str:
        """The heading and the rows, for a spreadsheet."""
        text = io.StringIO()
        writer = csv.writer(text)
        writer.writerow(_spreadsheet(cell.text) for cell in self.head)
        for row in self.rows:
            writer.writerow(cell.text if cell.number else _spreadsheet(cell.text) for cell in row)
        return text.getvalue()

    def latex(self) -> str:
        """A `table` environment, to `\\input` into a paper."""

        def line(cells: Sequence[Cell]) -> str:
            texts = (rf"\textbf{{{_latex(cell.text)}}}" if cell.best else _latex(cell.text) for cell in cells)
            return " & ".join(texts) + r" \\"

        layout = "".join("r" if cell.number else "l" for cell in self.head)
        return "\n".join(
            [
                r"% Needs \usepackage{booktabs}. With \usepackage{graphicx} a wide table shrinks to fit.",
                r"\begin{table}\centering",
                rf"\caption{{{_latex(self.caption)}}}",
                r"\providecommand{\resizebox}[3]{#3}",
                r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%",
                rf"\begin{{tabular}}{{{layout}}}",
                *(r"\toprule", line(self.head), r"\midrule", *map(line, self.rows), r"\bottomrule"),
                r"\end{tabular}}",
                "\\end{table}\n",
            ]
        )


def _cells(column: Column, values: Sequence[Value]) -> list[Cell]:
    def shown(number: float) -> str:
        return format(number, column.format or ("d" if hasattr(number, "__index__") else ".2f"))

    numbers = {
        row: value
        for row, value in enumerate(values)
        if not (value is None or isinstance(value, str) or math.isnan(value))
    }
    best = shown({"min": min, "max": max}[column.best](numbers.values())) if column.best and numbers else None
    return [
        Cell(shown(numbers[row]), number=True, best=shown(numbers[row]) == best)
        if row in numbers
        else Cell(value if isinstance(value, str) else MISSING)
        for row, value in enumerate(values)
    ]


def _markdown(text: str) -> str:
    return re.sub(r"[\\`*_\[\]<>|$&~#]", r"\\\g<0>", " ".join(text.split()))


def _spreadsheet(text: str) -> str:
    """A spreadsheet would run text that opens like a formula; an apostrophe tells it not to."""
    if text == MISSING:
        return ""
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


def _latex(text: str) -> str:
    def escaped(character: str) -> str:
        greek = re.fullmatch(r"GREEK SMALL LETTER (?!OMICRON)(\w+)", unicodedata.name(character, ""))
        return LATEX.get(character, f"$\\{greek[1].lower()}$" if greek else character)

    return "".join(map(escaped, " ".join(text.split())))
