"""The action communities that the made-up transits publish, and what each really does."""

import random
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from typing import Any, get_args

from anypro_nornir.core.catalogue import Effect
from anypro_nornir.sim import testbed

_OFFERED_BY_BACKBONE, _OFFERED_BY_CARRIER = 0.8, 0.6
_DOES_NOTHING = 0.1
_UNDOCUMENTED = 0.1


@dataclass(frozen=True)
class TransitOffer:
    """One line of a transit's guide.

    Attributes:
        works: Whether its routers act on the community at all.
        documented: Whether the guide says what it does.
    """

    community: str
    effect: Effect
    works: bool
    documented: bool


def offers(asn: int, seed: int) -> list[TransitOffer]:
    """What one transit publishes. Backbones publish more."""
    chance, found = random.Random(f"{seed} actions {asn}"), []
    odds = _OFFERED_BY_BACKBONE if asn in testbed.BACKBONES else _OFFERED_BY_CARRIER
    for number, effect in enumerate(get_args(Effect), 1):
        community = f"{asn}:{10 * number}" if asn < 2**16 else f"{asn}:0:{10 * number}"
        offered, works, documented = (chance.random() for _ in range(3))
        if offered < odds:
            found.append(
                TransitOffer(community, effect, works > _DOES_NOTHING, documented > _UNDOCUMENTED)
            )
    return found


def transits_block(asns: Iterable[int], seed: int) -> dict[int, Any]:
    """The site file's `transits`, as an operator would copy it from the guides."""
    block = {}
    for asn in sorted(set(asns)):
        actions = {
            each.effect if each.documented else f"policy-{each.community.split(':')[-1]}": {
                "communities": [each.community],
                **({"effect": each.effect} if each.documented else {}),
            }
            for each in offers(asn, seed)
        }
        if actions:
            block[asn] = {"actions": actions}
    return block


def true_effect(asn: int, communities: Collection[str], seed: int) -> Effect | None:
    """What a transit does with a route that carries these communities."""
    honoured = (each for each in offers(asn, seed) if each.works and each.community in communities)
    return next((each.effect for each in honoured), None)
