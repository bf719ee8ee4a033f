"""Gives providers that a group was never seen at the benefit of the doubt.

The prior learns how near a provider is from those who land there, so one that has not had its
chance passes for remote, and never gets it. Yet a group that has been seen at many providers
is behind a network that ranks them alike, and probably has a route through others too.
"""

from dataclasses import replace

import numpy as np

from anypro_nornir.core.catchment import SILENT
from anypro_nornir.core.lengths import action_codes
from anypro_nornir.optimize.jit import Array, compiled
from anypro_nornir.optimize.model.catchments import Model
from anypro_nornir.optimize.model.routing import HOP, NEAR_HOPS, NO_ROUTE, UNCUT

# Routes that a network ranks alike seldom differ by more hops than this.
_MOST_HOPS = 4


def with_untried_routes(model: Model, hope: float, random: np.random.Generator) -> Model:
    """The model with some untried routes drawn nearer. It explains the evidence as before.

    The chance of a route at each further hop is `hope` times the share of the providers that the
    group was seen at.
    """
    routing, evidence = model.routing, model.evidence
    shortest = np.array([routing.shortest(each)[0] for each in evidence.lengths])
    heard = evidence.landing != SILENT
    bound, seen = np.zeros(routing.offset.shape, np.int32), np.zeros(routing.offset.shape, bool)
    codes = action_codes(evidence.settings)
    for actions in np.unique(codes, axis=0):
        turns = np.flatnonzero((codes == actions).all(axis=1))
        offset = routing.holding(evidence.settings[turns[0]]).offset
        under, own = np.zeros_like(bound), np.ascontiguousarray(heard[:, turns])
        _bounds(offset, routing.cap, shortest[turns], own, under, seen)
        bound = np.maximum(bound, under - (offset - routing.offset))
    chance = hope * seen.mean(axis=2, keepdims=True).clip(1e-3)
    hops = random.geometric(np.broadcast_to(chance, bound.shape)) - 1
    nearest = routing.offset.min(axis=2, keepdims=True)
    nearer = np.maximum(bound, nearest) + 1 + HOP * hops
    is_transit = np.zeros(len(routing), bool)
    is_transit[routing.provider] = [each.kind == "transit" for each in model.problem.site.ingresses]
    drawn = (
        ~seen
        & is_transit
        & (nearer // HOP - nearest // HOP <= _MOST_HOPS)
        & (routing.offset < NO_ROUTE)
    )
    drawn &= nearer < np.minimum(routing.offset, NEAR_HOPS * HOP)
    offset = np.where(drawn, nearer, routing.offset).astype(np.int16)
    return replace(model, routing=replace(routing, offset=offset))


@compiled
def _bounds(
    offset: Array, cap: Array, shortest: Array, heard: Array, bound: Array, seen: Array
) -> None:
    """Mark the providers that won a round, and find the offset above which the others all lose."""
    for sample in range(offset.shape[0]):
        for group in range(offset.shape[1]):
            offsets, caps, bounds = offset[sample, group], cap[sample, group], bound[sample, group]
            for turn in range(len(shortest)):
                if not heard[group, turn]:
                    continue
                winner, least = 0, 1 << 30
                for provider in range(len(offsets)):
                    score = offsets[provider] + HOP * min(shortest[turn, provider], caps[provider])
                    if score < least and shortest[turn, provider] != UNCUT:
                        winner, least = provider, score
                seen[sample, group, winner] = True
                for provider in range(len(offsets)):
                    if shortest[turn, provider] != UNCUT:
                        length = min(shortest[turn, provider], caps[provider])
                        bounds[provider] = max(bounds[provider], least - HOP * length)
