import gzip

import numpy as np
import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

from anypro_nornir.core.errors import InputError
from anypro_nornir.formats.yaml_file import dump_yaml, read_yaml
from tests.formats.samples import write


@pytest.fixture
def read(tmp_path):
    return lambda content: read_yaml(write(tmp_path, "f.yaml", content)).data


@pytest.mark.parametrize(
    "text",
    [
        "NO",
        "NA",
        "off",
        "on",
        "yes",
        "65000.10",
        "22:00",
        "010",
        "0x10",
        "1_000",
        "2026-12-24",
        "1e3",
        "2001:0:0:0:0:0:0:1",
    ],
)
def test_stays_text(read, text):
    assert read(f"key: {text}\n{text}: 1") == {"key": text, text: 1}


def test_plain_values(read):
    found = read("a: [3, -1, 2.5, true, FALSE, null, ~, '3', !!str 4]")["a"]
    assert repr(found) == "[3, -1, 2.5, True, False, None, None, '3', '4']"


@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(read, encoding, line_end):
    content = "# café\nname: São Paulo\nn: 1\n".replace("\n", line_end).encode(encoding)
    assert read(content) == {"name": "São Paulo", "n": 1}
    assert read(gzip.compress(content)) == {"name": "São Paulo", "n": 1}


@pytest.mark.parametrize("indent", ["\t", "\xa0\xa0"])
def test_other_indentation(read, indent):
    text = "a:\n>b:\n>>- c: 1\n>>  d: 2\n".replace(">", indent)
    assert read(text) == {"a": {"b": [{"c": 1, "d": 2}]}}


def test_anchors_and_merges(read):
    data = read("a: &x {p: 1, q: 2}\nb: {q: 3, <<: *x}\nc: *x")
    assert data["b"] == {"p": 1, "q": 3}
    assert data["c"] == data["a"]
    assert data["c"] is not data["a"]


ALIAS_BOMB = "a0: &a0 [x, x]\n" + "".join(
    f"a{n + 1}: &a{n + 1} [{f'*a{n}, ' * 9}]\n" for n in range(12)
)
MERGE_BOMB = "a0: &a0 {x: 1}\n" + "".join(
    f"a{n + 1}: &a{n + 1} {{l: *a{n}, r: {{<<: *a{n}}}}}\n" for n in range(25)
)
REFUSED = {
    "duplicate": ("a: 1\nb: 2\na: 3\n", "f.yaml:3: duplicate key 'a'; it is also on line 1"),
    "duplicate, quoted": ("x:\n  1: a\n  '1': b\n", "f.yaml:3: duplicate key '1'"),
    "unclosed": ("a: 1\nb: [1, 2\nc: 3\n", "f.yaml:3: not valid YAML: .* from line 2"),
    "tag": ("a: !!python/object/apply:os.getcwd []", "f.yaml:1: YAML tags are not supported"),
    "two documents": ("a: 1\n---\na: 2\n", "f.yaml:3: a second YAML document"),
    "a list": ("- a\n", "f.yaml:1: expected `key: value`"),
    "empty": ("# nothing\n", "f.yaml: the file is empty"),
    "recursive": ("a: &x [*x]", "f.yaml:1: \\*x refers to no finished"),
    "complex key": ("[a]: 1", "f.yaml:1: a key must be plain text"),
    "control": ("a: 1\nb: \x07\n", "f.yaml:2: a control character"),
    "tab width matters": ("a:\n  b:\n\tc: 1\n", "f.yaml:3: the meaning depends on the width"),
    "deep": ("a: " + "[" * 40 + "]" * 40, "nested deeper than the limit of 32"),
    "bottomless": ("a: " + "[" * 100_000, "f.yaml:1: .*nest"),
    "alias bomb": (ALIAS_BOMB, "limit of 200,000 values"),
    "merge bomb": (MERGE_BOMB, "limit of 200,000 values"),
    "large": ("# padding\n" * 500_000, "larger than the limit of 4 MB"),
}


@pytest.mark.parametrize(("text", "message"), REFUSED.values(), ids=REFUSED)
def test_refused(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_missing_file(tmp_path):
    with pytest.raises(InputError, match=r"none\.yaml: No such file"):
        read_yaml(tmp_path / "none.yaml")


WORDS = st.sampled_from(["NO", "off", "nULL", "tRUE", "010", "65000.10", "1.5", "22:00", "", "1e5"])
SCALARS = st.none() | st.booleans() | st.integers(-(2**63), 2**63) | st.floats(allow_nan=False)


@given(st.lists(SCALARS | WORDS | st.text()))
def test_what_is_dumped_reads_back_in_any_loader(tmp_path, values):
    text = dump_yaml({"values": values})
    assert read_yaml(write(tmp_path, "f.yaml", text)).data == {"values": values}
    assert yaml.safe_load(text) == {"values": values}


def test_dumps_numpy_values():
    assert dump_yaml({"a": np.float32(0.5), "b": np.arange(2)}) == "a: 0.5\nb:\n- 0\n- 1\n"
