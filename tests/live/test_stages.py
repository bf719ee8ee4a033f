"""Stages of a change to a large site."""

import numpy as np

from anypro_nornir.core.site import Site
from anypro_nornir.live.stages import plan_stages


def staged(size, stages):
    """Ten transits, where the load overflows p0 if the last one is not changed first."""
    names = [f"link-{row}" for row in range(size)]
    site = Site.model_validate(
        {
            "asn": 64500,
            "prefixes": {"test": "198.51.100.0/24", "live": "203.0.113.0/24"},
            "pops": {f"p{pop}": {"capacity": 15} for pop in range(size // 10)},
            "ingresses": [
                {"name": name, "pop": f"p{row // 10}", "transit_asn": 64600 + row % 10}
                for row, name in enumerate(names)
            ],
        }
    )
    asked = []

    def loads(setting):
        asked.append(setting)
        load = np.ones(size)
        load[0] += 100 * (any(setting.values()) and not setting[names[-1]])
        return load

    before, after = site.setting({}), site.setting(dict.fromkeys(names, 1))
    return plan_stages(site, before, after, names, stages, loads), len(asked)


def test_the_model_is_asked_no_more_often_for_a_larger_site():
    assert staged(100, 3)[1] <= staged(40, 3)[1] + 2


def test_a_large_change_still_avoids_overloads_and_is_whole():
    stages, _ = staged(400, 3)
    assert "link-399" in stages[0]
    assert [len(stage) for stage in stages] == [133, 134, 133]
    assert len({name for stage in stages for name in stage}) == 400


def test_there_may_be_more_stages_than_bundles():
    assert len(staged(40, 30)[0]) == 30
