"""The lab's site files and plans, as a test wants them."""

import yaml

from support.lab.transits import ALL_ZERO


def site_with(lab, name="anypro.yaml", *, actions=False, **keys):
    """Change top-level keys of a site file, until the next test.

    It settles quicker, too, and lists the transits' actions only if asked to.
    """
    path = lab.folder / name
    site = yaml.safe_load(path.read_text()) | {"settle": "300ms"}
    if not actions:
        site.pop("transits", None)
    for key, value in keys.items():
        site[key] = site.get(key, {}) | value if isinstance(value, dict) else value
    path.write_text(yaml.safe_dump(site, sort_keys=False))
    return path


def write_plan(folder, counts, actions=None):
    """A plan as a person writes one; what it leaves out is 0."""
    path = folder / "plan.yaml"
    path.write_text(
        yaml.safe_dump({"prepends": ALL_ZERO | counts} | ({"actions": actions} if actions else {}))
    )
    return path


def succeeded(outcome):
    assert outcome.code == 0, outcome.err
    return outcome.out
