import csv
import re
import shutil
import subprocess
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pytest
from markdown_it import MarkdownIt

from decoder.errors import OutputError
from recipes.reports import Column, Report

AWKWARD = ["<b>bold</b>", "=1+1", 'say "no"', "$x$", r"$\frac$", "a|b", "*x*_y_ &amp;", "[a](b)", "語"]


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.texts, self.attributes = set(), [], []
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.attributes += attributes

    def handle_data(self, text):
        self.texts.append(text)


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    out = tmp_path_factory.mktemp("report")
    report = Report("<b>title</b>", settings={"corpus": out / "rm1", "files": [str(out / "a")], "beam": 12})
    report.section("<b>section</b>", "<b>prose</b>")
    report.table("../Awkward", ["<b>name</b>", "n"], [(text, -1) for text in AWKWARD], caption="<b>")
    columns = ["Method", Column("up", best="max", format=".1f"), Column("down", best="min"), "n"]
    rows = [("a", 80.04, float("nan"), np.int64(3)), ("β", 80.01, 2.0, 4), ("c", 9.0, np.float32(1.5), None)]
    report.table("best", columns, rows, caption="Best")
    for _ in range(2):
        with report.figure("plot", caption='"><b>') as figure:
            axes = figure.subplots()
            axes.bar(AWKWARD, np.geomspace(1, 1000, len(AWKWARD)), log=True)
    report.write(out)
    return out


def read(path):
    return path.read_text(encoding="utf-8")


def test_the_page_stands_alone_and_names_no_path(out):
    html = read(out / "report.html")
    page = Page(html)
    assert "svg" in page.tags
    assert not page.tags & {"b", "script", "img"}
    assert all(link.startswith(("#", "data:")) for key, link in page.attributes if key.endswith("href"))
    ids = [value for key, value in page.attributes if key == "id"]
    assert len(ids) == len(set(ids))
    assert str(out) not in html
    assert {"rm1", "beam", np.__version__, "<b>prose</b>", *AWKWARD} <= set(page.texts)


def test_text_stays_text_in_markdown(out):
    html = MarkdownIt().enable("table").render(read(out / "tables/awkward.md"))
    assert {*AWKWARD, "<b>name</b>"} <= set(Page(html).texts)


def test_a_spreadsheet_gets_numbers_but_no_formula(out):
    rows = list(csv.reader(read(out / "tables/awkward.csv").splitlines()))[1:]
    assert rows == [["'=1+1" if text == "=1+1" else text, "-1"] for text in AWKWARD]


def test_text_stays_text_in_latex(out):
    latex = read(out / "tables/awkward.tex")
    assert r"\$\textbackslash{}frac\$ & -1 \\" in latex
    assert not re.search(r'[<>|"]|(?<!\\)[$_]', latex[latex.index(r"\toprule") :])
    assert r"$\beta$ & \textbf{80.0} & 2.00 & 4 \\" in read(out / "tables/best.tex")


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
@pytest.mark.parametrize("packages", ["booktabs", "booktabs,graphicx"])
def test_latex_compiles_the_tables_and_can_fit_a_wide_one(tmp_path, packages):
    texts = [*AWKWARD[:-1], "γ = 0.01, w − 1 ≤ ρ", "Schüßler, 12 × 12", "50% & #1 ~^`", "wide " * 30]
    report = Report("Trial")
    report.table("table", ["a_b", Column("n", best="max")], [(text, 1.0) for text in texts], caption="τ, %")
    report.write(tmp_path)
    source = rf"\documentclass{{article}}\usepackage{{{packages}}}"
    source += r"\begin{document}\input{tables/table}\end{document}"
    command = ["pdflatex", "-halt-on-error", "-no-shell-escape", source]
    done = subprocess.run(
        command, cwd=tmp_path, capture_output=True, text=True, errors="replace", check=False
    )
    assert done.returncode == 0, done.stdout
    assert ("Overfull" in done.stdout) == ("graphicx" not in packages)


def test_text_stays_text_in_plots_and_log_axes_show_numbers(out):
    labels = set(ElementTree.parse(out / "figures/plot.svg").getroot().itertext())
    assert {*AWKWARD, "10", "100"} <= labels
    assert (out / "figures/plot-2.svg").exists()


def test_the_best_cells_are_those_that_look_best(out):
    assert read(out / "tables/best.md").splitlines()[2:5] == [
        "| a | **80.0** | – | 3 |",
        "| β | **80.0** | 2.00 | 4 |",
        "| c | 9.0 | **1.50** | – |",
    ]


def test_an_unwritable_folder_gets_a_message(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(OutputError, match="cannot write it"):
        Report("Empty").write(tmp_path / "file")
