"""The builder: add sections, prose, tables and figures in reading order, then write."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import date
from importlib.resources import files
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from recipes.reports import provenance
from recipes.reports.figures import render, styled_figure
from recipes.reports.tables import Column, Table, Value
from voicefit.toolkit.files import replacing

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Exhibit:
    """A numbered table or figure."""

    kind: Literal["table", "figure"]
    name: str
    number: int
    caption: str
    content: Table | str


@dataclass(frozen=True)
class Section:
    """A heading, with its paragraphs, tables and figures in order."""

    title: str
    blocks: list[str | Exhibit] = field(default_factory=list)


class Report:
    """A page in the making. All that it is given is plain text, never markup.

    report = Report("Rapid adaptation", summary="...", settings={"preset": "rm"})
    report.section("Accuracy", "The mean of three draws.")
    report.table("accuracy", ["Method", Column("10 s", best="max")], rows, caption="Word accuracy, %.")
    with report.figure("speakers", caption="Accuracy by speaker.") as figure:
        figure.subplots().bar(speakers, accuracies)
    report.write(out)
    """

    def __init__(
        self, title: str, *, summary: str = "", settings: Mapping[str, object] | None = None
    ) -> None:
        self.title, self.summary, self.settings = title, summary, dict(settings or {})
        self._sections = [Section("")]
        self._exhibits: list[Exhibit] = []

    def section(self, title: str, *paragraphs: str) -> None:
        """Open a section, which takes all that is added until the next."""
        self._sections.append(Section(title, list(paragraphs)))

    def text(self, *paragraphs: str) -> None:
        """Add paragraphs to the open section."""
        self._sections[-1].blocks.extend(paragraphs)

    def table(
        self, name: str, columns: Sequence[Column | str], rows: Iterable[Sequence[Value]], *, caption: str
    ) -> None:
        """Add a table, also written as `tables/NAME.md`, `.csv` and `.tex`."""
        self._add("table", name, caption, Table(columns, rows, caption))

    @contextmanager
    def figure(self, name: str, *, caption: str, height: float = 3.4) -> Iterator["Figure"]:
        """Add what the block draws on the figure, also written as `figures/NAME.svg`. Height is in inches."""
        with styled_figure(f"exhibit {len(self._exhibits)}", height=height) as figure:
            yield figure
            self._add("figure", name, caption, render(figure))

    def write(self, out: Path) -> Path:
        """Write the page and its tables and figures under `out`, and return the page's path."""
        for exhibit in self._exhibits:
            if isinstance(exhibit.content, Table):
                table = exhibit.content
                for suffix, text in {
                    "md": table.markdown(),
                    "csv": table.csv(),
                    "tex": table.latex(),
                }.items():
                    _write(out / "tables" / f"{exhibit.name}.{suffix}", text)
            else:
                _write(out / "figures" / f"{exhibit.name}.svg", exhibit.content)
        _write(out / "report.html", self._page())
        return out / "report.html"

    def _add(self, kind: Literal["table", "figure"], name: str, caption: str, content: Table | str) -> None:
        taken = [exhibit.name for exhibit in self._exhibits if exhibit.kind == kind]
        unique = re.sub(r"\W+", "-", name.lower()).strip("-")[:60] or kind
        while unique in taken:
            unique += f"-{len(taken) + 1}"
        self._exhibits.append(Exhibit(kind, unique, len(taken) + 1, caption, content))
        self._sections[-1].blocks.append(self._exhibits[-1])

    def _page(self) -> str:
        import jinja2

        templates = jinja2.Environment(
            autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
        )
        source = files("recipes.reports").joinpath("report.html.jinja").read_text(encoding="utf-8")
        return templates.from_string(source).render(
            title=self.title,
            summary=self.summary,
            date=date.today().isoformat(),
            opening=self._sections[0],
            sections=self._sections[1:],
            facts={
                "Settings": {name: provenance.describe(value) for name, value in self.settings.items()},
                "Versions": provenance.versions(),
                "Hardware": provenance.hardware(),
            },
        )


def _write(path: Path, text: str) -> None:
    with replacing(path, durable=False) as file:
        file.write(text.encode(errors="replace"))
