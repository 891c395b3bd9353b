"""The examples of docs/python.md."""

import doctest
import re
from pathlib import Path

from conftest import Command, Serve

PAGE = Path(__file__).resolve().parents[2] / "docs" / "python.md"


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
