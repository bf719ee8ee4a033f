"""The embedded Internet behind the loop's two seams."""

from collections.abc import Collection, Mapping, Sequence

from anypro_nornir.core.backends import Leeway, Proposal, Reading, RouterChange, Trust, Wish
from anypro_nornir.core.catchment import Catchment, Void
from anypro_nornir.core.setting import Setting
from anypro_nornir.core.values import Prefix
from anypro_nornir.sim.internet import Internet


class SimulatedNetwork:
    """An Announcer and a Measurer, in memory.

    Attributes:
        settings: What each prefix carries now.
        down: Ingresses whose sessions are down.
        announced: Every change made, in order.
        measured: Every measurement taken, in order.
    """

    def __init__(self, internet: Internet) -> None:
        """Every count starts at 0."""
        self.internet = internet
        self.settings = dict.fromkeys(internet.site.prefixes.all, internet.site.setting({}))
        self.down: set[str] = set()
        self.announced: list[tuple[Prefix, Setting]] = []
        self.measured: list[tuple[Prefix, Setting]] = []

    def read(
        self,
        prefixes: Sequence[Prefix],
        *,
        needed: Collection[str] | None = None,
        trust: Trust = "nothing",
    ) -> Reading:
        """What is in force."""
        return Reading(
            settings={prefix: self.settings[prefix] for prefix in prefixes},
            bases=dict.fromkeys(prefixes, self.internet.bases),
            down=frozenset(self.down),
        )

    def prepare(
        self,
        wish: Wish,
        *,
        repair: bool = False,
        leeway: Leeway = Leeway.NONE,
        reading: Reading | None = None,
    ) -> Proposal:
        """The change as one router's, with a line for each count."""
        before = self.read(list(wish))
        changed = [
            (prefix, name)
            for prefix, setting in wish.items()
            for name in setting.changes_from(before.settings[prefix])
            if name not in self.down
            or Leeway.DOWN in leeway
            or None in (setting[name], before.settings[prefix][name])
        ]

        def lines(settings: Wish) -> tuple[str, ...]:
            return tuple(f"{prefix} {settings[prefix].only([name])}" for prefix, name in changed)

        names = tuple(dict.fromkeys(name for _, name in changed))
        change = RouterChange("simulator", "sim", names, lines(wish), lines(before.settings))
        return Proposal(before, wish, (change,) if changed else ())

    def commit(self, proposal: Proposal, *, just_read: bool = False) -> Mapping[str, str]:
        """Put the wish in force."""
        moves = proposal.moves()
        for prefix, wanted in proposal.after.items():
            found = self.settings[prefix]
            setting = found.replace(wanted.only([name for each, name in moves if each == prefix]))
            if setting != found:
                self.settings[prefix] = setting
                self.announced.append((prefix, setting))
        return {}

    def unsaved(self) -> Sequence[str]:
        """Nothing here restarts."""
        return ()

    def can_measure(self, prefix: Prefix) -> bool:
        """Whether the prefix can be measured."""
        return prefix in self.settings

    def measure(
        self, prefixes: Sequence[Prefix], *, since: float = 0.0
    ) -> Mapping[Prefix, Catchment | Void]:
        """A noisy catchment for each prefix."""
        self.measured += [(prefix, self.settings[prefix]) for prefix in prefixes]
        out = dict.fromkeys(self.down)
        return {
            prefix: self.internet.catchment(self.settings[prefix].replace(out))
            for prefix in prefixes
        }
