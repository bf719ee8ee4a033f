import json

import pytest
import yaml

from anypro_nornir.core.errors import InputError
from anypro_nornir.formats.host_vars import KEY, files_for, merged

OURS, THEIRS = "203.0.113.0/24", "192.0.2.0/24"
ROW = {"ingress": "a", "neighbor": "198.18.0.1", "vrf": None, "prefix": OURS, "count": 3}
VAULT = "secret: !vault |\n  $ANSIBLE_VAULT;1.1;AES256\n  6633 - 6462\n"


def merge(tmp_path, text, rows=(ROW,), name="r1.yaml"):
    (tmp_path / name).write_bytes(text.encode())
    return merged(tmp_path / name, rows, lambda row: row.get("prefix") == OURS).decode()


def rows_in(text):
    return yaml.safe_load(text.replace("!vault", ""))[KEY]


@pytest.mark.parametrize(
    "text",
    [
        "",
        "---\n",
        "# nothing yet\n",
        f"# Café\n---\nansible_host: '192.0.2.1'  # out of band\nmode: 0644\non: yes\n{VAULT}",
        f"\ufeffa: 1\r\n{VAULT}".replace("|\n", "|\r\n"),
        "  a: &x [1, 2]\n  b: *x\n# the end\n",
        "a: 1",
        VAULT.rstrip(),
    ],
)
def test_rows_are_added_after_everything_else(tmp_path, text):
    new = merge(tmp_path, text)
    assert new.startswith(text)
    assert rows_in(new) == [ROW]
    assert merge(tmp_path, new) == new


@pytest.mark.parametrize(
    "text",
    [
        "a: 1\n...\n",
        '{"a": 1}',
        f'{{"{KEY}": [], "a": 1}}',
        f"{KEY}:\na: 1\n",
        f"{KEY}: []  # filled in by anypro\na: 1\n",
        f"{KEY}: [{{prefix: {OURS}, neighbor: gone}}]\na: 1\n",
        f"{KEY}:\n  - {{prefix: {OURS}, neighbor: 198.18.0.1}}\na: 1\n",
        f"{KEY}:\n  -\n    prefix: {OURS}\n    neighbor: 198.18.0.1\n    count:\na: 1\n",
        f"a: 1\n{KEY}:\n    - prefix: {OURS}\n      neighbor: gone\n",
    ],
)
def test_any_layout_takes_the_rows(tmp_path, text):
    assert yaml.safe_load(merge(tmp_path, text)) == {"a": 1, KEY: [ROW]}


def test_only_what_differs_is_touched(tmp_path):
    text = f"""{KEY}:
  # DNS
  - {{ingress: a, neighbor: 198.18.0.1, vrf: null, prefix: {THEIRS}, count: 5}}
  # The web
  - ingress: "a"
    neighbor: 198.18.0.1
    vrf: ~
    prefix: {OURS}
    count: 1  # see CHG-7
    owner: noc
{VAULT}"""
    assert merge(tmp_path, text) == text.replace("count: 1", "count: 3")


def test_our_rows_may_all_go(tmp_path):
    text = merge(tmp_path, "a: 1\n")
    assert rows_in(merge(tmp_path, text, rows=())) == []


def test_json_keeps_its_other_keys_and_rows(tmp_path):
    before = {"a": 1, KEY: [ROW | {"prefix": THEIRS}, ROW | {"count": 0}]}
    after = json.loads(merge(tmp_path, json.dumps(before, indent="\t"), name="r1.json"))
    assert after == {"a": 1, KEY: [ROW | {"prefix": THEIRS}, ROW]}


@pytest.mark.parametrize(
    "text",
    [
        "$ANSIBLE_VAULT;1.1;AES256\n6633\n",
        "password: hunter2: [\n",
        "a: 1\n---\nb: 2\n",
        "- a\n",
        f"{KEY}: '{{{{ lookup }}}}'\n",
        f"row: &row {{neighbor: 198.18.0.1, prefix: {OURS}, count: 1}}\n{KEY}:\n- *row\n",
    ],
)
def test_what_cannot_be_merged_is_refused_without_quoting_it(tmp_path, text):
    with pytest.raises(InputError, match=r"r1\.yaml.*nothing was written") as refusal:
        merge(tmp_path, text)
    assert "hunter2" not in str(refusal.value)


@pytest.mark.parametrize(
    "present, written",
    [("r1.yml", "r1.yml"), ("r1", "r1"), ("r1.json", "r1.json"), ("r1/vars.yml", "r1/anypro.yaml")],
)
def test_the_rows_go_where_ansible_will_read_them(tmp_path, present, written):
    (tmp_path / present).parent.mkdir(exist_ok=True)
    (tmp_path / present).write_text('{"ansible_host": "192.0.2.1"}')
    assert files_for(tmp_path, "r1", ".yaml") == [tmp_path / written]
