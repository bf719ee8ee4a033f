"""Whether a router advertises what its configuration now says, and nothing else has moved."""

from collections.abc import Iterable, Iterator

from anypro_nornir.core.actions import community_kind
from anypro_nornir.core.lengths import length_of
from anypro_nornir.core.site import Session
from anypro_nornir.core.values import Prefix
from anypro_nornir.platforms.policy.communities import kinds_of, read_communities
from anypro_nornir.routers.snapshot import SessionView, Snapshot

_HIDDEN = (
    " (if a looking glass showed the change, this release hides it: "
    "list {} under `announce.hidden_paths`)"
)


def mismatches(
    before: Snapshot, now: Snapshot, sessions: Iterable[Session], *, must_be_up: bool
) -> Iterator[str]:
    """What is not yet as it should be on some sessions, for every prefix of the site."""
    for session in sessions:
        old, new = before.sessions[session], now.sessions[session]
        if must_be_up and old.established and not new.established:
            yield f"{session}: the session went down"
        for prefix in new.advertised:
            if not _as_expected(old, new, prefix):
                unmoved = new.path(prefix) is not None and new.path(prefix) == old.path(prefix)
                hidden = (unmoved and new.state.counts[prefix]) or new.lacks(prefix)
                hint = (
                    _HIDDEN.format(session.router) if hidden and now.policy.may_hide_paths else ""
                )
                yield f"{session}: {new.describe(prefix)}{hint}"
            elif lost := _lost(old, new, prefix):
                yield f"{session}: with our communities, {prefix} has lost your own {lost}"


def lingering(before: Snapshot, now: Snapshot, sessions: Iterable[Session]) -> Iterator[str]:
    """The communities that we took off, and that are still advertised.

    That is right if the operator's own route carries them, which only time can tell.
    """
    for session in sessions:
        old, new = before.sessions[session], now.sessions[session]
        for prefix in new.advertised:
            theirs = read_communities(" ".join(new.state.treatments[prefix].actions).split())
            removed = old.state.sent(prefix) - new.state.sent(prefix)
            removed = frozenset(each for each in removed if each.removeprefix("rt:") not in theirs)
            if left := sorted(removed & (new.communities(prefix) or frozenset())):
                yield f"{session}: we no longer add {' '.join(left)} to {prefix}, but it is sent"


def _lost(old: SessionView, new: SessionView, prefix: Prefix) -> str:
    """The operator's communities that adding ours has displaced."""
    earlier, seen = old.communities(prefix), new.communities(prefix)
    adds = new.state.sent(prefix) - old.state.sent(prefix)
    if earlier is None or seen is None or not adds or old.state.drift or old.lagging(prefix):
        return ""
    gone = earlier - old.state.sent(prefix) - seen
    return " ".join(sorted(each for each in gone if community_kind(each) in kinds_of(adds)))


def _as_expected(old: SessionView, new: SessionView, prefix: Prefix) -> bool:
    count, treatment = new.state.counts[prefix], new.state.treatments[prefix]
    if new.lagging(prefix):
        return False
    # Mending drift lets the operator's present policy act, so the old routes say nothing.
    if count is None or old.state.drift or not old.established:
        return True
    if new.missing(prefix):
        return old.missing(prefix) or treatment.denied
    earlier, path = old.path(prefix), new.path(prefix)
    if earlier is None or path is None or old.lagging(prefix):
        return True
    # A path may hold more than the policy's prepends, so it is judged by how much it grew;
    # unless the old one was stale, and the new one is exactly what the configuration gives.
    grew_right = len(path) - len(earlier) == count - (old.state.counts[prefix] or 0)
    return grew_right or (
        treatment.base is not None and len(path) == length_of(count, base=treatment.base)
    )
