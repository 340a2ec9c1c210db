import re
import runpy
import shlex
import shutil
from pathlib import Path

import pytest

import chopper.cli
import matcher.cli
from matcher.candidates.hits import columns
from matcher.inference.answers.records import annotation_columns
from matcher.inference.run_evidence.rounds import ROUNDS

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def text_of(name):
    return (ROOT / "docs" / name).read_text(encoding="utf-8")


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "(?:sh|python)")], ids=lambda page: page.name)
def test_a_pages_commands_and_code_run(page, run, examples):
    """Blocks that need an install, a server or large data are marked `console` or `py` instead."""
    shutil.copytree(examples, "examples")
    for line in "".join(blocks(page, "sh")).splitlines():
        run(*shlex.split(line))
    exec("".join(blocks(page, "python")), {})
    written = re.findall(r"-o (\S+)", "".join(blocks(page, "sh")))
    written += ["mirror.png"] * ("mirror.png" in "".join(blocks(page, "python")))
    assert all(Path(name).exists() for name in written)


def test_the_quickstart_ends_in_a_figure(examples, capsys):
    runpy.run_path(str(examples / "quickstart.py"))
    assert ("Caffeine" in capsys.readouterr().out, Path("mirror.png").exists()) == (True, True)


def test_every_command_and_option_is_documented():
    sections = dict(re.findall(r"^## (.*?)\n(.*?)(?=^## |\Z)", text_of("commands.md"), re.MULTILINE | re.DOTALL))
    for program, group in (("chopper", chopper.cli.main), ("matcher", matcher.cli.main)):
        for name, command in group.commands.items():
            flags = {
                flag for option in command.params for flag in option.opts + option.secondary_opts if flag[:2] == "--"
            }
            assert flags == set(
                re.findall(
                    r"(?<![^`, ])--[a-z-]+",
                    "".join(re.findall(r"^\| `.*?`", sections[f"{program} {name}"], re.MULTILINE)),
                )
            )
            assert f"{program} {name}" in command.help


def test_every_public_name_and_column_is_documented():
    assert [name for name in chopper.__all__ + matcher.__all__ if f"`{name}" not in text_of("api.md")] == []
    assert [name for name in columns(explained=True) if f"`{name}`" not in text_of("results.md")] == []


def test_annotates_columns_and_sources_are_documented():
    own = set(annotation_columns(explained=True)) - set(columns(explained=True))
    sources = {source.name for each in ROUNDS for source in each.sources}
    assert [name for name in (*own, *sources) if f"`{name}`" not in text_of("annotate.md")] == []


def test_links_between_pages_lead_somewhere():
    for page in PAGES:
        for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
            path = page.parent / target if target else page
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE) if anchor else []
            assert path.exists(), (page.name, target)
            assert not anchor or anchor in [re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings]
