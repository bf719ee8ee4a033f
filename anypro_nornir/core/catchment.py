"""Where clients arrived under one setting."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

SILENT = -1
Landings = NDArray[np.int16]


@dataclass(frozen=True, eq=False)
class Catchment:
    """Columns that run parallel to `Clients`.

    Attributes:
        landing: An index into `Site.landing_names`, or `SILENT` where no reply came. Indexes
            below `len(site.ingresses)` are ingresses; the rest are PoPs, for tools that cannot
            tell a PoP's ingresses apart.
        rtt_ms: NaN where unknown; `None` if nothing was timed.
        covered: In a sample, the clients that it speaks of: the others sent nothing, which says
            nothing of their routes. `None` in a census, where everybody was asked.
        requests: In a sample, how many requests each client sent, if that is known.
    """

    landing: Landings
    rtt_ms: NDArray[np.float32] | None = None
    covered: NDArray[np.bool_] | None = None
    requests: NDArray[np.uint32] | None = None

    @property
    def replies(self) -> int:
        """How many clients were heard."""
        return int(np.count_nonzero(self.landing != SILENT))

    @property
    def silent(self) -> NDArray[np.bool_]:
        """The clients that were covered, and not heard."""
        unheard: NDArray[np.bool_] = self.landing == SILENT
        return unheard if self.covered is None else unheard & self.covered


@dataclass(frozen=True)
class Void:
    """A measurement that broke. It is not data: a deaf listener looks like an empty PoP.

    Attributes:
        reason: What was wrong.
        short: What was heard, if nothing is wrong but missing replies. A control may yet show
            that the setting really cuts those clients off.
    """

    reason: str
    short: Catchment | None = None
