"""Why a router is changed, and the rules that follow from that."""

from dataclasses import dataclass
from enum import Enum, StrEnum, auto

from anypro_nornir.changes.notify import Event
from anypro_nornir.core.backends import Leeway


class Purpose(StrEnum):
    """Every change states one."""

    EXPERIMENT = auto()
    RESTORE = auto()  # A command puts back what it has itself changed.
    APPLY = auto()
    STAGE = auto()  # One step of an apply.
    UNDO = auto()  # An undo plan that undoes what is in force.
    ROLLBACK = auto()
    DRAIN = auto()
    UNDRAIN = auto()
    HOOK = auto()
    UNHOOK = auto()


class Locking(Enum):
    """How a change gets along with other commands."""

    TAKES_TURN = auto()  # It needs its prefixes to itself, and stops for an emergency.
    OWN = auto()  # Its command holds the lock already, and nothing stops it.
    INTERRUPTS = auto()  # It goes ahead of a command that is only waiting, which then stops.


@dataclass(frozen=True)
class Rules:
    """What holds for one purpose.

    Attributes:
        window: It needs an open change window.
        damping: It waits until no router would damp the prefix.
        guarded: The site's guards may take it back.
        leeway: What is wrong on the routers that does not stop it.
        events: What the `notify` command hears of it. Any failure is a `finish`.
    """

    window: bool
    damping: bool
    guarded: bool
    locking: Locking
    leeway: Leeway
    events: tuple[Event, ...]


_YES, _NO = True, False
_TURN, _OWN, _INTERRUPTS = Locking
_NONE, _FAULTS = Leeway.NONE, Leeway.DOWN | Leeway.FAULTS
_ALL = _FAULTS | Leeway.PARTIAL

# fmt: off
RULES = {
    #                         window damping guarded locking      leeway   events
    Purpose.EXPERIMENT: Rules(_YES,  _YES,   _NO,    _TURN,       _NONE,   ()),
    Purpose.APPLY:      Rules(_YES,  _YES,   _YES,   _TURN,       _NONE,   ("start", "finish")),
    Purpose.STAGE:      Rules(_YES,  _YES,   _YES,   _TURN,       _NONE,   ()),
    Purpose.HOOK:       Rules(_YES,  _YES,   _NO,    _TURN,       _NONE,   ("start", "finish")),
    Purpose.UNHOOK:     Rules(_YES,  _YES,   _NO,    _TURN,       _NONE,   ("start", "finish")),
    Purpose.UNDRAIN:    Rules(_YES,  _NO,    _NO,    _TURN,       _FAULTS, ("start", "finish")),
    Purpose.RESTORE:    Rules(_NO,   _NO,    _NO,    _OWN,        _ALL,    ()),
    Purpose.UNDO:       Rules(_NO,   _NO,    _NO,    _INTERRUPTS, _ALL,    ("rollback", "finish")),
    Purpose.ROLLBACK:   Rules(_NO,   _NO,    _NO,    _INTERRUPTS, _ALL,    ("rollback",)),
    Purpose.DRAIN:      Rules(_NO,   _NO,    _NO,    _INTERRUPTS, _ALL,    ("finish",)),
}
# fmt: on
