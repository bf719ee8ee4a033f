"""Whom to answer from, when asked about an address that a run has not heard."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from anypro_nornir.core.addresses import within
from anypro_nornir.core.catchment import SILENT
from anypro_nornir.core.clients import Clients
from anypro_nornir.core.goal import Selector
from anypro_nornir.core.problem import Observation
from anypro_nornir.core.values import Prefix

# By family: the longest prefix that is routed on its own, and the shortest that suggests one AS.
_BLOCK, _ALLOCATION = {4: 24, 6: 48}, {4: 16, 6: 32}


def stand_ins(
    clients: Clients, history: Sequence[Observation], who: Selector
) -> tuple[Selector, list[str]]:
    """The selection with each unheard address's /24 or /48, else its AS; and a sentence on each."""
    heard = np.zeros(len(clients), bool)
    for observation in history if who.prefix else ():
        heard |= observation.landing() != SILENT
        heard |= observation.displaced() if observation.displaced else False
    prefixes, networks, said = [], list(who.asn), []
    for asked in who.prefix:
        length = _BLOCK[asked.version]
        if asked.prefixlen < length or heard[within(clients.address, asked)].any():
            prefixes.append(asked)
            continue
        block = asked.supernet(new_prefix=length)
        name = asked.network_address if asked.num_addresses == 1 else asked
        if heard[within(clients.address, block)].any():
            prefixes.append(block)
            said.append(f"{name} was never heard, so this is about its /{length}, {block}.")
        elif found := _network_of(clients, heard, asked):
            networks.append(found[0])
            guess = f", judging by the clients in {found[1]}" if found[1] != asked else ""
            said.append(
                f"Nobody in {block} was heard, so this is about its AS, AS{found[0]}{guess}."
            )
        else:
            prefixes.append(asked)
    return who.model_copy(update={"prefix": tuple(prefixes), "asn": tuple(networks)}), said


def _network_of(
    clients: Clients, heard: NDArray[np.bool_], asked: Prefix
) -> tuple[int, Prefix] | None:
    """The one AS of the nearest clients, if any of it was heard, and the prefix that holds them."""
    for length in range(asked.prefixlen, _ALLOCATION[asked.version] - 1, -1):
        around = asked.supernet(new_prefix=length)
        networks = np.unique(clients.asn[within(clients.address, around) & (clients.asn != 0)])
        if len(networks):
            usable = len(networks) == 1 and heard[clients.asn == networks[0]].any()
            return (int(networks[0]), around) if usable else None
    return None
