"""`announce: {command: ...}`."""

import json
import logging
import re
import shlex
import sys
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from anypro_nornir.core.actions import GRACEFUL_COMMUNITIES, parse_community
from anypro_nornir.core.backends import (
    Leeway,
    Proposal,
    Reading,
    RouterChange,
    Trust,
    Wish,
    ingresses_of,
)
from anypro_nornir.core.errors import AnyProError, Unfinished, UnknownState
from anypro_nornir.core.lineup import by_transit, known_ingresses
from anypro_nornir.core.sent import action_for, communities_of, sendable, ungracefully
from anypro_nornir.core.setting import Announcement, Setting
from anypro_nornir.core.site import Site
from anypro_nornir.core.values import Prefix, parse_count
from anypro_nornir.store.journal import Journal
from anypro_nornir.system import signals
from anypro_nornir.system.process import CommandMissing, run_command

if TYPE_CHECKING:
    from nornir.core import Nornir

log = logging.getLogger(__name__)

_FLAG = re.compile(r"-[A-Za-z]|--[a-z]+(-[a-z]+)*")
_SECRET_FLAG = re.compile(r"-.*(pass|secret|token|key|auth)|-p", re.IGNORECASE)
_VERBS = ("announce", "apply", "push", "set", "update")


class CommandAnnouncer:
    """Hands each prefix's whole setting to the user's command, as JSON on standard input."""

    def __init__(
        self,
        site: Site,
        side: Literal["test", "live"],
        journal: Journal,
        locks: Sequence[int],
        nr: "Nornir | None" = None,
    ) -> None:
        """The command inherits `locks`, a live list. It changes nothing that `nr` leaves out."""
        self._site, self._side, self._journal, self._locks = site, side, journal, locks
        self._config = site.announce.test if side == "test" else site.announce.live
        self._argv, self._nr = self._config.command or (), nr
        self._announced: set[Prefix] = set()
        self._assumed: set[Prefix] = set()

    def read(
        self,
        prefixes: Sequence[Prefix],
        *,
        needed: Collection[str] | None = None,
        trust: Trust = "nothing",
    ) -> Reading:
        """From the `status` command, else from the journal, else all 0 with a warning."""
        if not self._config.status:
            settings = {prefix: self._recall(prefix) for prefix in prefixes}
            return Reading(settings, assumed=not self._assumed.isdisjoint(prefixes))
        settings, bases, unread = {}, {}, dict[str, str]()
        for prefix in prefixes:
            try:
                counts, bases[prefix] = self._ask(prefix)
                why = f"the status command's output for {prefix} has no count for {{}}"
            except Unfinished as error:
                # The command takes whole settings, so without any there is nothing to go on from.
                if needed is None or self._journal.recall(prefix, "announced") is None:
                    raise
                counts, why = Setting({}), str(error)
            missing = [each.name for each in self._site.transits if each.name not in counts]
            unread |= dict.fromkeys(missing, why.replace("{}", ", ".join(missing)))
            settings[prefix] = self._recall(prefix).replace(counts) if missing else counts
        found = Reading(settings, bases, unread=unread)
        found.require(unread if needed is None else ())
        return found

    def prepare(
        self,
        wish: Wish,
        *,
        repair: bool = False,
        leeway: Leeway = Leeway.NONE,
        reading: Reading | None = None,
    ) -> Proposal:
        """What the command would be given."""
        names = ingresses_of(wish)
        before = reading or self.read(list(wish), needed=names if leeway else None)
        changes = []
        for prefix, setting in wish.items():
            now = before.settings[prefix]
            unlike = setting.changes_from(now)
            moved = tuple(name for name in setting if name in before.unread or name in unlike)
            if setting and (repair or moved or self._only_believed(prefix)):
                message = self._message(prefix, now.replace(setting))
                backout = self._by_hand(prefix, now)
                changes.append(RouterChange(str(prefix), "command", moved, (message,), (backout,)))
        if self._nr is not None:
            from anypro_nornir.routers.inventory import require_selected

            require_selected(self._nr, self._site, {n for each in changes for n in each.ingresses})
        return Proposal(before, wish, tuple(changes), leeway=leeway)

    def commit(self, proposal: Proposal, *, just_read: bool = False) -> Mapping[str, str]:
        """Announce each prefix; if one fails, announce the previous settings again."""
        if Leeway.PARTIAL in proposal.leeway:
            return self._commit_each(proposal)
        touched: list[Prefix] = []
        try:
            for prefix in _changed(proposal):
                touched.append(prefix)
                self._announce(prefix, _whole(proposal, prefix))
        except (Exception, KeyboardInterrupt) as error:
            if isinstance(error, CommandMissing) and len(touched) == 1:
                raise
            cause = str(error) or "interrupted"
            self._put_back(touched, proposal.before.settings, f"announcing failed ({cause})")
            raise Unfinished(
                f"announcing {touched[-1]} failed ({cause}); the previous setting is back"
            ) from error
        return {}

    def unsaved(self) -> Sequence[str]:
        """Only the user's command could know."""
        return ()

    def _commit_each(self, proposal: Proposal) -> dict[str, str]:
        """Whatever part of an emergency has reached the routers is not taken off them again."""
        left: dict[str, str] = {}
        for change, prefix in zip(proposal.routers, _changed(proposal), strict=True):
            try:
                self._announce_what_it_takes(prefix, _whole(proposal, prefix))
            except Unfinished as error:
                by_hand = self._by_hand(prefix, _whole(proposal, prefix))
                why = f"announcing {prefix} failed ({error}). To do it by hand:\n  {by_hand}"
                left |= dict.fromkeys(change.ingresses or proposal.after[prefix], why)
        return left

    def _announce_what_it_takes(self, prefix: Prefix, setting: Setting) -> None:
        """A command that takes only listed communities can still prepend for a graceful drain."""
        own = {n: Announcement(setting[n], ungracefully(it)) for n, it in setting.actions.items()}
        try:
            self._announce(prefix, setting)
        except Unfinished as error:
            if setting.replace(own) == setting:
                raise
            log.warning(
                "%s goes without GRACEFUL_SHUTDOWN, as sending it failed: %s", prefix, error
            )
            self._announce(prefix, setting.replace(own))

    def _only_believed(self, prefix: Prefix) -> bool:
        """Whether to announce what seems to be in force: nothing may rest on a guess."""
        if self._config.status or prefix in self._announced:
            return False
        return prefix in self._assumed or prefix in self._site.prefixes.test

    def _announce(self, prefix: Prefix, setting: Setting) -> None:
        sent = self._communities(setting)
        self._run(self._argv, prefix, self._message(prefix, setting) + "\n")
        self._journal.remember(prefix, "announced", dict(setting))
        if sent or self._journal.recall(prefix, "announced_communities"):
            self._journal.remember(prefix, "announced_communities", sent)
        self._journal.remember(prefix, "announced_to", known_ingresses(self._site))
        self._announced.add(prefix)
        self._assumed.discard(prefix)
        if self._config.status:
            shown = self._ask(prefix)[0]
            if strays := [name for name, count in shown.items() if setting[name] != count]:
                raise Unfinished(f"the status command shows other counts at {', '.join(strays)}")
            if strays := [name for name in shown if not self._shows(shown, name, sent)]:
                raise Unfinished(
                    f"the status command shows other `communities` at {', '.join(strays)} than "
                    "the announce command was given"
                )

    def _shows(self, shown: Setting, name: str, sent: Mapping[str, Sequence[str]]) -> bool:
        """A command that knows nothing of communities can still prepend for a graceful drain."""
        found = {*communities_of(self._site, name, shown.announcement(name).action)}
        wanted = {*sent.get(name, ())}
        return found in (wanted, wanted.difference(GRACEFUL_COMMUNITIES))

    def _communities(self, setting: Setting) -> dict[str, list[str]]:
        """The command takes whole settings, so what is no longer listed comes off everywhere."""
        actions = sendable(self._site, setting).actions
        return {name: [*communities_of(self._site, name, each)] for name, each in actions.items()}

    def _message(self, prefix: Prefix, setting: Setting) -> str:
        message: dict[str, object] = {"prefix": str(prefix), "prepends": dict(setting)}
        if (sent := self._communities(setting)) or self._site.has_actions:
            message["communities"] = sent
        return json.dumps(message)

    def _named(
        self, counts: Mapping[str, int | None], communities: Mapping[str, Sequence[str]]
    ) -> Setting:
        actions = {name: action_for(self._site, name, own) for name, own in communities.items()}
        return Setting(
            {
                name: Announcement(count, None if count is None else actions.get(name))
                for name, count in counts.items()
            }
        )

    def _put_back(self, prefixes: Sequence[Prefix], previous: Wish, why: str) -> None:
        failures = []
        with signals.shielded(), self._journal.tolerating_failure():
            for prefix in reversed(prefixes):
                try:
                    self._announce(prefix, previous[prefix])
                except (AnyProError, OSError, KeyboardInterrupt) as error:
                    failures.append(
                        f"{prefix} could not be put back ({str(error) or 'interrupted'}). "
                        f"To put it right:\n  {self._by_hand(prefix, previous[prefix])}"
                    )
        if failures:
            raise UnknownState(f"{why}, and " + "\n".join(failures))

    def _by_hand(self, prefix: Prefix, setting: Setting) -> str:
        """This is shown and journaled, so what may be a secret is read from the site file."""
        site, words = self._site, [shlex.quote(self._argv[0])]
        for index, word in enumerate(self._argv[1:], start=1):
            if _is_plain(word, self._argv[index - 1], site.folder):
                words.append(shlex.quote(word))
            else:
                reader = [sys.executable, "-m", f"{__package__}.argument"]
                words.append(
                    f'"$({shlex.join([*reader, str(site.file), self._side, str(index)])})"'
                )
        return (
            f"printf '%s\\n' {shlex.quote(self._message(prefix, setting))} | "
            f"(cd {shlex.quote(str(site.folder))} && ANYPRO_PREFIX={prefix} {' '.join(words)})"
        )

    def _recall(self, prefix: Prefix) -> Setting:
        counts = self._journal.recall(prefix, "announced")
        if counts is None and not self._config.status and prefix not in self._assumed:
            self._assumed.add(prefix)
            log.warning(
                "%s: no `status` command and no journal yet; taking it as all 0, so a change "
                "clears any other count or drain that is in force",
                prefix,
            )
        sessions = self._journal.recall(prefix, "announced_to") or {}
        found = by_transit(self._site, counts or {}, sessions)
        sent = self._journal.recall(prefix, "announced_communities") or {}
        whole = {each.name: found.get(each.name, 0) for each in self._site.transits}
        stored = {name: sent.get(name, ()) for name in counts or {}}
        return self._named(whole, by_transit(self._site, stored, sessions))

    def _ask(self, prefix: Prefix) -> tuple[Setting, dict[str, int]]:
        output = self._run(self._config.status or (), prefix)
        try:
            answer = json.loads(output)
            if answer.get("prefix", str(prefix)) != str(prefix):
                raise ValueError(f"it answered for {answer['prefix']}")
            counts = by_transit(self._site, dict(answer["prepends"]), {})
            bases = by_transit(self._site, dict(answer.get("bases", {})), {})
            sent = by_transit(self._site, dict(answer.get("communities") or {}), {})
            return (
                self._named(
                    {name: None if n is None else parse_count(n) for name, n in counts.items()},
                    {name: _community_list(own) for name, own in sent.items()},
                ),
                {name: parse_count(base) for name, base in bases.items()},
            )
        except (ValueError, KeyError, TypeError, AttributeError) as error:
            cause = f"{error} is missing" if isinstance(error, KeyError) else error
            raise Unfinished(
                f"the status command's output for {prefix} is not what `announce` reads: {cause}"
            ) from error

    def _run(self, argv: Sequence[str], prefix: Prefix, stdin: str = "") -> bytes:
        return run_command(
            argv,
            self._site.folder,
            self._config.timeout,
            environment={"ANYPRO_PREFIX": str(prefix)},
            stdin=stdin,
            locks=self._locks,
        )


def _community_list(given: object) -> list[str]:
    if not isinstance(given, list | None):
        raise TypeError(f"the communities {given!r} are not a list")
    return [*map(parse_community, given or ())]


def _whole(proposal: Proposal, prefix: Prefix) -> Setting:
    return proposal.before.settings[prefix].replace(proposal.after[prefix])


def _changed(proposal: Proposal) -> list[Prefix]:
    named = {change.router for change in proposal.routers}
    return [prefix for prefix in proposal.after if str(prefix) in named]


def _is_plain(word: str, previous: str, folder: Path) -> bool:
    """Whether an argument is surely no secret: a bare flag, a usual verb, or an existing path."""
    if _SECRET_FLAG.match(previous) and _FLAG.fullmatch(previous):
        return False
    if word in _VERBS or _FLAG.fullmatch(word) or word.startswith("anypro_nornir."):
        return True
    try:
        return (folder / word).exists()
    except (OSError, ValueError):
        return False
