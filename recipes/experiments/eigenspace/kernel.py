"""What KEMLLR's kernel adds to EMLLR: the thesis's Figure 5.1."""

import numpy as np

from recipes.experiments.eigenspace.tables import SECONDS
from recipes.experiments.experiment import BY_THIRDS, Options
from recipes.experiments.rapid.systems import Comparison, spelled
from recipes.experiments.verdicts import Verdict
from recipes.reports import Column, Report
from recipes.reports.tables import Value
from voicefit.toolkit.methods import Floats

BETAS, WIDTHS = (0.0001, 0.001, 0.01, 0.1), (5, 2, 1, 0.5)


def section(report: Report, usual: Comparison) -> list[Verdict]:
    """Add the accuracy, and the departure from EMLLR, at each width of the kernel."""
    published: Options = {"published": True, "eigenvectors": 50, "correlation": False}
    families: list[tuple[str, Options, list[Options]]] = [
        ("as published", published, [{"beta": beta} for beta in BETAS]),
        ("our defaults", {}, [{"kernel_width": width} for width in WIDTHS]),
    ]
    rows: list[list[Value]] = []
    with usual.experiment.by_thirds():
        for label, shared, kernels in families:
            searched = {**shared, "solver": "bfgs"}
            linear = usual.experiment.enrolled(usual.model, "dev", SECONDS[-1], "emllr", searched)
            rows.append([label, "linear (emllr)", linear.accuracy, None])
            for kernel in kernels:
                options = {**shared, **kernel}
                runs = usual.experiment.enrolled(usual.model, "dev", SECONDS[-1], "kemllr", options)
                rows.append([label, spelled(kernel), runs.accuracy, departure(usual, options, searched)])
    report.section(
        "What the kernel adds",
        "A Gaussian kernel that is wide beside the distances between the training speakers is nearly linear, "
        "and KEMLLR is then EMLLR. For the kernel to matter it must be about as narrow as those distances. "
        "For it then to help, the speakers must lie along a curve or in clusters, closely enough that a new "
        "one has near neighbours.",
        BY_THIRDS,
    )
    report.table(
        "figure-5.1",
        ["Settings", "Kernel", Column("Accuracy, %", best="max"), Column("Departure, %", format=".1f")],
        rows,
        caption=(
            "Hsiao, Figure 5.1, which peaks at β = 0.001: KEMLLR's word accuracy on dev at 10 s. The "
            "departure is the distance of its offsets of the means from those of EMLLR with the same "
            "settings and search, as a share of their size. A width is a multiple of the typical distance "
            "between two training speakers."
        ),
    )
    return []


def departure(usual: Comparison, kernel: Options, linear: Options) -> float:
    """How far KEMLLR's offsets of the means lie from EMLLR's, in percent of the latter's size."""
    draw, acoustic = usual.experiment.draws("dev", SECONDS[-1])[0], usual.model.model.acoustic

    def offsets(method: str, options: Options) -> Floats:
        profiles = usual.experiment.enrol(usual.model, draw, method, options).profiles.values()
        means = np.array([acoustic.means if each.means is None else each.means for each in profiles])
        return (means - acoustic.means) / np.sqrt(acoustic.variances)

    curved, flat = offsets("kemllr", kernel), offsets("emllr", linear)
    return float(100 * np.linalg.norm(curved - flat) / np.linalg.norm(flat))
