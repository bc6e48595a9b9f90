"""The HMMs that each phone can have in context, as the tables from which a search graph is expanded."""

import numpy as np

from decoder.acoustic.model import AcousticModel
from decoder.acoustic.topology import ALONE, PLACES, Topology
from decoder.arrays import Flags, Ints, Records
from decoder.kernels.beam.tokens import PER_NAT
from decoder.kernels.graph.sources import FAN, HMM, Hmms
from decoder.search.fast_match import monophone_states


def hmm_tables(model: AcousticModel, phones: Records) -> tuple[Hmms, Flags]:
    """The tables for a word tree's phones. Also gives the sets of followers, as (sets, right classes)."""
    topology = model.topology
    first_fan, fans, may_follow = _fans(_last_contexts(phones, topology), topology)
    hmms = Hmms(
        number=np.ascontiguousarray(topology.hmm, np.int32),
        opening=np.repeat(topology.right_class, PLACES).astype(np.int32),
        records=_records(model),
        first_fan=first_fan.astype(np.int32).reshape(topology.hmm.shape[:2]),
        fans=fans,
        pauses=topology.hmm[0, np.array(topology.pauses) * PLACES, 0].astype(np.int32),
    )
    return hmms, may_follow


def _records(model: AcousticModel) -> Records:
    states = model.topology.hmm_states
    records = np.empty(len(states), HMM)
    records["first"], records["second"], records["third"] = np.where(states < 0, model.states, states).T
    records["phone"] = monophone_states(model.topology)[states[:, 2]] // 3
    records["weight"] = np.rint(np.append(model.transition_cost, 0.0)[states].sum(axis=1) * PER_NAT)
    return records


def _last_contexts(phones: Records, topology: Topology) -> Ints:
    """The pairs of left class and centre with which words end. A word of one phone may follow any class."""
    occurs, last = np.zeros(topology.hmm.shape[:2], bool), phones[phones["sound"] < 0]
    occurs[last["left"], last["centre"]] = True
    occurs[:, last["centre"][last["centre"] % PLACES == ALONE]] = True
    return np.flatnonzero(occurs)


def _fans(contexts: Ints, topology: Topology) -> tuple[Ints, Records, Flags]:
    """Group the right classes of each context by the HMM that they give it.

    Gives where each context's fan begins, the fans, and the table of the sets of followers. Set 0 is what may
    follow a pause: every class but the pause.
    """
    hmms, classes = len(topology.hmm_states), topology.hmm.shape[2]
    by_context = topology.hmm.reshape(-1, classes)
    keys = np.sort(contexts[:, None] * hmms + by_context[contexts], axis=None)
    context, hmm = np.divmod(keys[np.diff(keys, prepend=-1) > 0], hmms)  # np.unique would import numpy.ma
    groups = np.packbits(by_context[context] == hmm[:, None], axis=1)
    sets, followers = np.unique(groups.view(f"V{groups.shape[1]}").ravel(), return_inverse=True)
    table = np.unpackbits(sets.view(np.uint8).reshape(-1, groups.shape[1]), axis=1, count=classes)
    may_follow = np.insert(table.astype(bool), 0, np.arange(classes) > 0, axis=0)

    bounds = hmms + np.searchsorted(context, np.arange(len(by_context) + 1))
    fans = np.zeros(hmms + len(hmm), FAN)
    single, grouped = fans[:hmms], fans[hmms:]
    single["hmm"] = single["kind"] = np.arange(hmms)
    single["stop"] = single["hmm"] + 1
    grouped["hmm"], grouped["followers"], grouped["stop"] = hmm, followers + 1, bounds[context + 1]
    grouped["kind"] = hmms + np.unique(followers * hmms + hmm, return_inverse=True)[1]
    return bounds[:-1], fans, may_follow
