"""`announce: {command: ...}`."""

import json
import logging
import shlex
from collections.abc import Sequence
from pathlib import Path

from anypro_nornir.core.backend_config import Announcing
from anypro_nornir.core.backends import Proposal, Reading, RouterChange, Wish
from anypro_nornir.core.errors import AnyProError, Unfinished, UnknownState
from anypro_nornir.core.setting import Setting
from anypro_nornir.core.site import Site
from anypro_nornir.core.values import Prefix, parse_count
from anypro_nornir.store.journal import Journal
from anypro_nornir.system.process import CommandMissing, run_command

log = logging.getLogger(__name__)


class CommandAnnouncer:
    """Hands each prefix's whole setting to the user's command, as JSON on standard input."""

    def __init__(
        self, site: Site, config: Announcing, journal: Journal, locks: Sequence[int]
    ) -> None:
        """`locks` is the live list of held locks, which the command inherits."""
        self._site, self._config, self._journal, self._locks = site, config, journal, locks
        self._argv = config.command or ()
        self._announced: set[Prefix] = set()
        self._assumed: set[Prefix] = set()

    def read(self, prefixes: Sequence[Prefix]) -> Reading:
        """From the `status` command, else from the journal, else all 0 with a warning."""
        if self._config.status:
            found = {prefix: self._ask(self._config.status, prefix) for prefix in prefixes}
            return Reading(
                settings={prefix: setting for prefix, (setting, _) in found.items()},
                bases={prefix: bases for prefix, (_, bases) in found.items()},
            )
        return Reading({prefix: self._recall(prefix) for prefix in prefixes})

    def prepare(self, wish: Wish, *, repair: bool = False) -> Proposal:
        """What the command would be given."""
        before = self.read(list(wish))
        changes = tuple(
            RouterChange(
                router=str(prefix),
                platform="command",
                ingresses=setting.changes_from(before.settings[prefix]),
                commands=(_message(prefix, setting),),
                backout=(self._by_hand(prefix, before.settings[prefix]),),
            )
            for prefix, setting in wish.items()
            if repair or setting != before.settings[prefix] or self._only_believed(prefix)
        )
        return Proposal(before, wish, changes)

    def commit(self, proposal: Proposal) -> None:
        """Announce each prefix; if one fails, announce the previous settings again."""
        touched: list[Prefix] = []
        try:
            for prefix in _changed(proposal):
                touched.append(prefix)
                self._announce(prefix, proposal.after[prefix])
        except (Exception, KeyboardInterrupt) as error:
            if isinstance(error, CommandMissing) and len(touched) == 1:
                raise
            cause = str(error) or "interrupted"
            self._put_back(touched, proposal.before.settings, f"announcing failed ({cause})")
            raise Unfinished(
                f"announcing {touched[-1]} failed ({cause}); the previous setting is back"
            ) from error

    def undo(self, proposal: Proposal) -> None:
        """Announce the previous settings again."""
        self._put_back(_changed(proposal), proposal.before.settings, "a change had to be undone")

    def _only_believed(self, prefix: Prefix) -> bool:
        """Whether to announce what seems to be in force: nothing may rest on a guess."""
        if self._config.status or prefix in self._announced:
            return False
        return prefix in self._assumed or prefix in self._site.prefixes.test

    def _announce(self, prefix: Prefix, setting: Setting) -> None:
        self._run(self._argv, prefix, _message(prefix, setting) + "\n")
        if self._config.status and (
            strays := setting.changes_from(self._ask(self._config.status, prefix)[0])
        ):
            raise Unfinished(f"the status command shows other counts at {', '.join(strays)}")
        self._journal.remember(prefix, "announced", dict(setting))
        self._announced.add(prefix)

    def _put_back(self, prefixes: Sequence[Prefix], previous: Wish, why: str) -> None:
        failures = []
        for prefix in reversed(prefixes):
            try:
                with self._journal.tolerating_failure():
                    self._announce(prefix, previous[prefix])
            except (AnyProError, OSError, KeyboardInterrupt) as error:
                failures.append(
                    f"{prefix} could not be put back ({str(error) or 'interrupted'}). "
                    f"To put it right:\n  {self._by_hand(prefix, previous[prefix])}"
                )
        if failures:
            raise UnknownState(f"{why}, and " + "\n".join(failures))

    def _by_hand(self, prefix: Prefix, setting: Setting) -> str:
        # Arguments that are not files may be secrets, and this line is shown and journaled.
        folder = self._site.folder
        shown = [word if _is_plain(word, folder) else "..." for word in self._argv[1:]]
        command = shlex.join([self._argv[0], *shown])
        message = shlex.quote(_message(prefix, setting))
        return f"printf '%s\\n' {message} | ANYPRO_PREFIX={prefix} {command}"

    def _recall(self, prefix: Prefix) -> Setting:
        counts = self._journal.recall(prefix, "announced")
        if counts is None and prefix not in self._assumed:
            self._assumed.add(prefix)
            log.warning("%s: no `status` command and no journal yet; taking it as all 0", prefix)
        return Setting(
            {each.name: (counts or {}).get(each.name, 0) for each in self._site.transits}
        )

    def _ask(self, status: Sequence[str], prefix: Prefix) -> tuple[Setting, dict[str, int]]:
        output = self._run(status, prefix)
        try:
            answer = json.loads(output)
            if answer.get("prefix", str(prefix)) != str(prefix):
                raise ValueError(f"it answered for {answer['prefix']}")
            counts = {each.name: answer["prepends"][each.name] for each in self._site.transits}
            bases = {name: parse_count(base) for name, base in answer.get("bases", {}).items()}
            checked = {name: None if n is None else parse_count(n) for name, n in counts.items()}
        except (ValueError, KeyError, TypeError, AttributeError) as error:
            cause = f"{error} is missing" if isinstance(error, KeyError) else error
            raise Unfinished(
                f"the status command's output for {prefix} is not what `announce` reads: {cause}"
            ) from error
        return Setting(checked), bases

    def _run(self, argv: Sequence[str], prefix: Prefix, stdin: str = "") -> bytes:
        return run_command(
            argv,
            self._site.folder,
            self._config.timeout,
            environment={"ANYPRO_PREFIX": str(prefix)},
            stdin=stdin,
            locks=self._locks,
        )


def _message(prefix: Prefix, setting: Setting) -> str:
    return json.dumps({"prefix": str(prefix), "prepends": dict(setting)})


def _changed(proposal: Proposal) -> list[Prefix]:
    named = {change.router for change in proposal.routers}
    return [prefix for prefix in proposal.after if str(prefix) in named]


def _is_plain(word: str, folder: Path) -> bool:
    """Whether an argument is surely no secret: a bare flag, `announce`, or an existing path."""
    if word == "announce" or (word.startswith("--") and word[2:].replace("-", "").isalpha()):
        return True
    try:
        return (folder / word).exists()
    except (OSError, ValueError):
        return False
