"""How FRR takes a commit through our NAPALM driver."""

from anypro_nornir.core.errors import Unfinished
from anypro_nornir.platforms.commit import Committer


class FrrCommitter(Committer):
    """There is no timer, and nothing survives a restart until it is saved."""

    def commit(self, timer_s: int | None) -> None:
        with self._calling("commit") as driver:
            driver.can_roll_back = False
            driver.commit_config()

    def save(self) -> None:
        answer = self._show("write memory")
        self._require_taken("save", answer)
        if "saved to" not in answer:
            raise Unfinished(f"{self.router.name}: cannot save: it says {answer.strip()[-120:]!r}")
