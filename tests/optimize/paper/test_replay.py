"""The paper's method on real measurements, through the command line and `command` back ends."""

import pytest

from anypro_nornir.formats.plan import load_plan
from support.tangled import count_matches, write_site


@pytest.mark.slow
def test_preliminary_on_the_tangled_testbed(anypro, shared, tmp_path):
    site, run = write_site(tmp_path, shared / "data"), tmp_path / "run"
    outcome = anypro("tune", site, "--run", run, "--strategy", "preliminary", "--commit")
    assert outcome.code == 0, outcome.err
    plan = load_plan(run / "plan.yaml")
    before, targets = count_matches(shared / "data", plan.baseline)
    after, _ = count_matches(shared / "data", plan.setting)
    assert after >= before
    # Ours fill in the replies that were lost, about 2%.
    assert 0 <= plan.baseline_objective - before / targets < 0.03
    assert 0 <= plan.objective - after / targets < 0.03
    assert plan.evidence["polling_settings"] == 4
    assert plan.evidence["constraints"]["total"] > 0
