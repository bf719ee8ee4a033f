"""The manual and the examples, held to the product. The lab's own pages run in tests/lab."""

import json
import re
import shlex
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pytest
import typer
import yaml

from anypro_nornir import load_site
from anypro_nornir.api.demo import run_demo
from anypro_nornir.cli.app import build_app
from anypro_nornir.core.site import Site
from support.references import DOCS, references

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
EXAMPLES = sorted((ROOT / "examples").glob("*/*.*"))
COMMANDS = typer.main.get_command(build_app())


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


def leaves(command=COMMANDS, path=()):
    for name, child in getattr(command, "commands", {}).items():
        if hasattr(child, "commands"):
            yield from leaves(child, (*path, name))
        else:
            yield " ".join((*path, name)), {flag for each in child.params for flag in each.opts}


def short(path):
    return str(path.relative_to(ROOT))


@pytest.mark.parametrize("page", PAGES, ids=short)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall("^#+ (.*)", path.read_text().lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each).replace(" ", "-") for each in headings]


def test_every_command_line_that_is_shown_has_real_flags():
    flags, seen = dict(leaves()), 0
    for path in [*PAGES, *EXAMPLES]:
        for name in flags:
            for rest in re.findall(rf"anypro {name}\b([^`|;&\n]*)", path.read_text()):
                used = set(re.findall(r"(?<= )--[a-z-]+", rest.partition(" -- ")[0]))
                assert used <= {*flags[name], "--debug", "--help"}, (short(path), name)
                seen += 1
    assert seen > 50


def test_the_references_are_those_of_the_code():
    stale = [path for path, text in references().items() if (DOCS / path).read_text() != text]
    assert stale == [], "run: python -m support.references"


@pytest.mark.slow
def test_the_manual_builds(tmp_path):
    command = [sys.executable, "-m", "mkdocs", "build", "--strict", "--site-dir", tmp_path]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_the_manual_stays_short():
    written = [page for page in PAGES if page.parent.name != "reference"]
    assert sum(len(page.read_text().split()) for page in written) <= 21_500


@pytest.mark.parametrize("page", ["architecture.md", "contributing.md"])
def test_the_code_that_a_page_names_exists(page):
    paths = re.findall(r"`((?:[a-z_]+/)+[a-z_]+(?:\.py)?)`", (DOCS / page).read_text())
    assert paths
    homes = ROOT, ROOT / "anypro_nornir"
    assert [path for path in paths if not any((home / path).exists() for home in homes)] == []


def test_the_readmes_site_file_gives_a_survey(anypro, tmp_path):
    (tmp_path / "anypro.yaml").write_text(blocks(ROOT / "README.md", "yaml")[0])
    for pop, address in {"fra": "192.0.2.1", "sin": "198.18.7.1"}.items():
        (tmp_path / "logs" / pop).mkdir(parents=True)
        now = time.strftime("%d/%b/%Y:%H:%M:%S +0000", time.gmtime())
        line = f'{address} - - [{now}] "GET / HTTP/1.1" 200 5\n'
        (tmp_path / "logs" / pop / "access.log").write_text(line)
    outcome = anypro("survey", tmp_path / "anypro.yaml", "--run", tmp_path / "survey")
    assert outcome.code == 0, outcome.err
    assert (tmp_path / "survey/report.html").exists()


@pytest.mark.parametrize("page", PAGES, ids=short)
def test_site_file_excerpts_load(page, tmp_path):
    """Each one is laid over the whole example."""
    whole = blocks(ROOT / "docs/site-file.md", "yaml")[0]
    for excerpt in blocks(page, "yaml"):
        if (keys := yaml.safe_load(excerpt)).keys() & Site.model_fields.keys():
            rest = {key: value for key, value in yaml.safe_load(whole).items() if key not in keys}
            (tmp_path / "site.yaml").write_text(excerpt + (yaml.safe_dump(rest) if rest else ""))
            assert load_site(tmp_path / "site.yaml").model_fields_set >= keys.keys()
    for excerpt in blocks(page, "json"):
        assert json.loads(excerpt)


@pytest.fixture(scope="module")
def tiny_demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo")
    run_demo(folder, seed=0, size="tiny")
    return folder


@pytest.fixture
def demo_copy(tiny_demo, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return shutil.copytree(tiny_demo, tmp_path / "anypro-demo")


def run_lines(anypro, text):
    """Run each `$ anypro` line. The output shown must appear; `...` stands for any text."""
    steps = [
        step.splitlines() for step in re.split(r"^\$ ", text.replace("\\\n", ""), flags=re.M)[1:]
    ]
    for command, *shown in steps:
        result = anypro(*shlex.split(command.partition(" > ")[0])[1:])
        assert result.code == 0, (command, result.err)
        for line in shown:
            pattern = ".*".join(map(re.escape, line.split("...")))
            assert re.search(pattern, result.out + result.err), (command, line)
    return len(steps)


@pytest.mark.slow
@pytest.mark.xdist_group("manual")
def test_the_commands_that_are_shown_on_the_demo_run(anypro, demo_copy):
    shown = [block for page in PAGES for block in blocks(page, "console") if "anypro-demo" in block]
    # The fixture is a small `anypro demo`; tests/cli runs the whole one.
    shown = [block.replace("$ anypro demo\n", "") for block in shown]
    assert sum(run_lines(anypro, block) for block in shown) > 10


@pytest.mark.slow
@pytest.mark.xdist_group("manual")
def test_the_pipeline_and_the_services_run(anypro, demo_copy, monkeypatch):
    monkeypatch.chdir(demo_copy)
    jobs = yaml.safe_load((ROOT / "examples/pipeline/gitlab-ci.yml").read_text())
    lines = [line for job in ("preview", "apply", "undo") for line in jobs[job]["script"]]
    assert run_lines(anypro, "".join(f"$ {line}\n" for line in lines)) == 5
    assert anypro("verify", "anypro.yaml", "plan.yaml").code == 1

    def service(name):
        unit = (ROOT / f"examples/systemd/anypro-{name}.service").read_text()
        return anypro(*shlex.split(re.search("^ExecStart=(.*)", unit, re.MULTILINE)[1])[1:]).code

    anypro("tune", "anypro.yaml", "--run", "run", "--budget", 2, "--envelope", "envelope.yaml")
    assert service("tune") == 0
    anypro("apply", "anypro.yaml", "run/plan.yaml", "--commit")
    (demo_copy / "metrics").mkdir()
    assert service("verify") == 0
