"""The examples of docs/python.md and of the README."""

import doctest
import re
import runpy
from pathlib import Path

import pytest
from conftest import Command, Serve

ROOT = Path(__file__).resolve().parents[2]
PAGE = ROOT / "docs" / "python.md"


def test_the_manuals_examples_run_and_print_what_it_shows(serve: Serve, command: Command) -> None:
    names: dict[str, object] = {}
    runner = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE)
    for example in re.findall(r"```pycon\n(.*?)```", PAGE.read_text(), re.DOTALL):
        if "https://" in example:
            command("mirror", "--from", "index", "--to", "copy")
            example = example.replace("https://node.example.org", serve("index"))
            example = example.replace("https://node.example.net", serve("copy"))
        test = doctest.DocTestParser().get_doctest(example, names, PAGE.name, None, 0)
        runner.run(test, clear_globs=False)
        names = test.globs
    assert runner.tries > 15 and runner.failures == 0


def test_the_readmes_example_finds_the_rows_that_its_command_shows(capsys: pytest.CaptureFixture[str]) -> None:
    readme = (ROOT / "README.md").read_text()
    Path("docs").symlink_to(ROOT / "docs")
    (example,) = re.findall(r"```python\n(.*?)```", readme, re.DOTALL)
    Path("example.py").write_text(example)
    runpy.run_path("example.py")
    printed = [
        [round(float(cell), 3) for cell in line.split()[1:]] for line in capsys.readouterr().out.splitlines()[1:]
    ]
    shown = readme.split("---  -----------\n")[1].split("```")[0]
    assert len(printed) == 6 and printed == [[float(cell) for cell in line.split()] for line in shown.splitlines()]


def test_the_worked_example_of_matching_prints_what_it_shows() -> None:
    page = ROOT / "docs" / "matching.md"
    examples = "\n".join(re.findall(r"```pycon\n(.*?)```", page.read_text(), re.DOTALL))
    runner = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE)
    runner.run(doctest.DocTestParser().get_doctest(examples, {}, page.name, None, 0))
    assert runner.tries > 5 and runner.failures == 0
