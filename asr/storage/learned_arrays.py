"""Check the shapes of what the adaptation methods keep in a model file and in a profile."""

from collections.abc import Mapping

import numpy as np

from adapt.bayes.clusters import cluster_count
from adapt.bayes.speaking_rate import SLOWEST
from adapt.profile import Profile
from decoder.acoustic.model import AcousticModel
from decoder.arrays import Floats

_Shapes = Mapping[str, tuple[int | str, ...]]
"""A name stands for any size, the same wherever it occurs."""


def learned_fits(model: AcousticModel) -> bool:
    """Whether each method's arrays are all absent, or all there and in shape."""
    gaussians, dim, learned = len(model.means), model.dim, model.learned
    families: list[_Shapes] = [
        {
            "bayes.patterns": (gaussians, "patterns"),
            "bayes.voices": ("voices", "functions", dim),
            "bayes.sizes": (9,),
            "bayes.map_frames": (1,),
        },
        {
            "bayes.means": (gaussians, dim),
            "bayes.variances": (gaussians, dim),
            "bayes.weights": (gaussians,),
            "bayes.slack": (dim,),
        },
        {"bayes.directions": ("directions", dim * (dim + 1)), "bayes.spreads": ("directions",)},
        {
            "clusters.projection": (len(learned.get("bayes.spreads", ())) + 1, "rank"),
            "clusters.centroids": ("clusters", "rank"),
            "clusters.weights": ("clusters", gaussians),
            "clusters.shifts": ("clusters", gaussians, dim),
            "clusters.growths": ("clusters", gaussians, dim),
        },
        {"basis-fmllr.bases": ("bases", dim * (dim + 1))},
        {
            "eigenspace.changes": ("speakers", "nodes", dim, dim + 1),
            "eigenspace.parent": ("nodes",),
            "eigenspace.leaf": (gaussians,),
        },
    ]
    if not all(_have(learned, shapes) for shapes in families if learned.keys() & shapes):
        return False
    if "clusters.weights" in learned and not _clusters_fit(model):
        return False
    if "eigenspace.parent" in learned:
        parent, leaf = learned["eigenspace.parent"], learned["eigenspace.leaf"]
        if not (
            0 <= leaf.min() <= leaf.max() < len(parent)
            and parent[0] == -1
            and ((parent[1:] >= 0) & (parent[1:] < np.arange(1, len(parent)))).all()
        ):
            return False
    if not all((learned[name] > 0).all() for name in ("bayes.variances", "bayes.weights") if name in learned):
        return False
    unsigned = ("bayes.sizes", "bayes.map_frames", "bayes.spreads")
    return all((learned[name] >= 0).all() for name in unsigned if name in learned)


def _clusters_fit(model: AcousticModel) -> bool:
    weights, shifts, growths = (model.learned[f"clusters.{key}"] for key in ("weights", "shifts", "growths"))
    return bool(
        model.sat_model and len(weights) and weights.min() > 0 and shifts.dtype == growths.dtype == np.int8
    )


def profile_fits(profile: Profile, model: AcousticModel) -> bool:
    """Whether a profile's arrays have the shapes and ranges that this model needs."""
    gaussians, dim = model.means.shape
    arrays = {**vars(profile), **profile.extras}
    if evidence := profile.evidence:
        arrays |= {**vars(evidence.statistics), "scatter": evidence.scatter, **evidence.totals}
    shapes: _Shapes = {
        **dict.fromkeys(("means", "variances", "sums", "squares"), (gaussians, dim)),
        "weights": model.weights.shape,
        "counts": (gaussians,),
        "fmllr": (dim, dim + 1),
        "scatter": (dim, dim + 1, dim + 1),
        "cluster_frames": (cluster_count(model),),
        "durations": (2,),
    }
    given = {name: shape for name, shape in shapes.items() if arrays.get(name) is not None}
    if profile.extras:
        speakers = len(model.learned.get("eigenspace.changes", ()))
        given |= {"mixes": ("nodes", speakers + 1), "sharpness": (gaussians,), "lengths": (gaussians,)}
    totals = evidence.totals.values() if evidence else ()
    return _have(arrays, given) and 1 <= profile.slowness <= SLOWEST and all((t >= 0).all() for t in totals)


def _have(arrays: Mapping[str, Floats], shapes: _Shapes) -> bool:
    sizes: dict[str, int] = {}
    return all(
        name in arrays
        and arrays[name].ndim == len(shape)
        and all(
            found == (sizes.setdefault(size, found) if isinstance(size, str) else size)
            for size, found in zip(shape, arrays[name].shape, strict=True)
        )
        for name, shape in shapes.items()
    )
