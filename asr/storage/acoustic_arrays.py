"""An acoustic model as named arrays, and back."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from asr.storage.archive import Arrays, narrowed, typed, within
from asr.storage.learned_arrays import learned_fits
from decoder.acoustic.model import AcousticModel
from decoder.acoustic.semi import SemiModel
from decoder.acoustic.topology import PLACES, SHORT_PAUSE, SILENCE, Topology
from decoder.arrays import Floats

_PARAMETERS = ("weights", "means", "variances")


def to_arrays(model: AcousticModel) -> tuple[dict[str, Any], dict[str, Floats]]:
    """What to store of an acoustic model: its part of the header, and its arrays by name."""
    topology = model.topology
    arrays = {
        "hmm": topology.hmm,
        "hmm_states": topology.hmm_states,
        "first": model.first,
        "stay": model.stay,
    }
    for folder, owner in (("", model), ("normalised/", model.sat_model)):
        if owner:
            arrays |= {folder + name: narrowed(getattr(owner, name)) for name in _PARAMETERS}
    if isinstance(model, SemiModel):
        arrays["correlations"] = model.correlations
    arrays |= {f"learned/{name}": array for name, array in model.learned.items()}
    return {"phones": topology.phones, "short_pause": topology.short_pause}, arrays


def from_arrays(header: Mapping[str, Any], arrays: Arrays) -> AcousticModel:
    """The acoustic model that was stored. Raises a ValueError if the arrays do not make one."""

    def parameters(folder: str) -> dict[str, Any]:
        return {name: arrays.typed(folder + name, np.float64) for name in _PARAMETERS}

    hmm, hmm_states, first = (arrays.typed(name, np.int32) for name in ("hmm", "hmm_states", "first"))
    topology = Topology(typed(header["phones"], ("",)), hmm, hmm_states, typed(header["short_pause"], False))
    model = AcousticModel(topology, first, stay=arrays.typed("stay", np.float64), **parameters(""))
    if "correlations" in arrays:
        model = SemiModel(**vars(model), correlations=arrays.typed("correlations", np.float64))
    sat_model = None
    if "normalised/means" in arrays:
        sat_model = replace(model, **parameters("normalised/")).keeping(arrays.derived.within("sat"))
    model = replace(model, sat_model=sat_model, learned=within(arrays, "learned/")).keeping(arrays.derived)

    def check() -> list[Floats]:
        if not all(_holds_together(each) for each in (model, sat_model) if each):
            raise ValueError("its arrays do not fit together")
        if not learned_fits(model):
            raise ValueError("what it learned of its speakers does not fit its Gaussians")
        return []

    arrays.derived.get("checked", check)  # once for each file, since it reads every array
    return model


def _holds_together(model: AcousticModel) -> bool:
    """The kernels trust every index and shape, so a file must not be able to give them a wrong one."""
    hmm, hmm_states = model.topology.hmm, model.topology.hmm_states
    return bool(
        hmm.ndim == 3
        and hmm.shape[1] == PLACES * len(model.topology.phones)
        and hmm.shape[::2] in ((1, 2), (len(model.topology.phones) - 1,) * 2)  # monophones or triphones
        and 0 <= hmm.min() <= hmm.max() < len(hmm_states)
        and hmm_states.shape[1:] == (3,)
        and hmm_states.min() >= -1
        and (hmm_states[:, 2] >= 0).all()
        and hmm_states.max() == model.states - 1
        and _is_whole(model.topology)
        and model.stay.ndim == 1
        and (_is_codebook(model) if isinstance(model, SemiModel) else _is_mixtures(model))
        and ((model.stay > 0) & (model.stay < 1)).all()
        and model.first[0] == 0
        and (np.diff(model.first) > 0).all()
        and model.means.shape == model.variances.shape == (model.first[-1], model.dim)
        and model.variances.min(initial=1) > 0
        and (model.weights > 0).all()
    )


def _is_whole(topology: Topology) -> bool:
    """Every state has one place in one phone, and only the short pause has fewer than three."""
    phones = np.arange(topology.hmm.shape[1])[:, None] // PLACES
    owner = np.full(len(topology.hmm_states), -1)
    owner[topology.hmm] = phones
    chains, owners = topology.hmm_states[owner != SHORT_PAUSE], owner[owner != SHORT_PAUSE]
    return bool(
        (owner[topology.hmm] == phones).all()
        and (topology.hmm_states[owner == SHORT_PAUSE] == (-1, -1, 1)).all()
        and (topology.hmm_states[owner == SILENCE] == (0, 1, 2)).all()
        and np.array_equal(np.unique(chains), np.arange(len(topology.state_phone)))
        and (topology.state_phone[chains] == owners[:, None]).all()
        and (topology.state_position[chains] == np.arange(3)).all()
    )


def _is_mixtures(model: AcousticModel) -> bool:
    return model.first.shape == (model.states + 1,) and model.weights.shape == (model.first[-1],)


def _is_codebook(model: SemiModel) -> bool:
    codewords, correlations = len(model.means), model.correlations
    return bool(
        model.states == 3 * (len(model.topology.phones) - 1)  # monophones
        and model.first.shape == (2,)
        and model.weights.shape == (model.states, codewords)
        and correlations.shape == (codewords, model.dim, model.dim)
        and np.allclose(correlations, correlations.transpose(0, 2, 1))
        and (np.linalg.eigvalsh(correlations) > 0).all()
    )
