"""The site file's `prefixes` section."""

from itertools import combinations, product
from typing import Self

from pydantic import Field, model_validator

from anypro_nornir.core.values import (
    Frozen,
    Network,
    OneOrMore,
    Prefix,
)


class Prefixes(Frozen):
    """Your anycast prefixes. Each key takes one or a list, of either or both families.

    Attributes:
        test: Spare prefixes for experiments. With several, that many settings are tried at once.
        live: The prefixes that carry traffic.
        unused: Test prefixes inside a live one, of which you state that no address is in service.
            The covering route then hides clients that a setting cuts off.
    """

    test: OneOrMore[Network] = ()
    live: OneOrMore[Network] = Field(min_length=1)
    unused: OneOrMore[Network] = Field(default=(), exclude=True)

    @model_validator(mode="after")
    def _apart(self) -> Self:
        for one, other in combinations(self.all, 2):
            if one.version != other.version:
                continue
            # A covering live prefix beside its more-specific is a common design.
            nested_live = one != other and one not in self.test and other not in self.test
            if nested_live or not one.overlaps(other):
                continue
            if other in self.test or one.prefixlen <= other.prefixlen:
                raise ValueError(f"{one} overlaps {other}; a test prefix must stand apart")
            if one not in self.unused:
                raise ValueError(
                    f"{one} overlaps {other}, so experiments would move its traffic; if no "
                    f"address of it is in service, state that with `unused: {one}`"
                )
        for test in self.test:
            if all(live.version != test.version for live in self.live):
                raise ValueError(
                    f"{test} is IPv{test.version}, and no live prefix is of that family"
                )
        if stray := [each for each in self.unused if each not in self.test]:
            raise ValueError(f"{stray[0]} is `unused`, but is not a test prefix")
        return self

    def warnings(self) -> list[str]:
        """What a test prefix inside a live one cannot show."""
        return [
            f"{test} lies inside {live}. A client that a setting cuts off from it still arrives "
            "by the covering route, so experiments cannot show that loss"
            for test, live in product(self.test, self.live)
            if test.version == live.version and test.overlaps(live)
        ]

    @property
    def all(self) -> tuple[Prefix, ...]:
        """The test prefixes, then the live ones."""
        return self.test + self.live
