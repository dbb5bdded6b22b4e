"""Runs the examples in the README and the docs."""

import doctest
import re
import shlex
import shutil

import pytest

import cases

PAGES = [cases.ROOT / "README.md", *sorted((cases.ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


def steady(text):
    """Leave out what may differ between machines: error estimates, the last digits, and the rules under headings."""
    text = re.sub(r"\b\d\.\de-\d+|-{3,}| 1[3-6] ", " ", text)
    return re.sub(r"(\d\.\d{7})\d+", r"\1", text).split()


@pytest.mark.filterwarnings("ignore:unclosed file:ResourceWarning")  # topohub leaves its data file open.
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_and_links(page, run, tmp_path):
    shutil.copytree(cases.EXAMPLES, tmp_path / "examples")
    test = doctest.DocTestParser().get_doctest("\n".join(blocks(page, "pycon")), {}, page.name, str(page), 0)
    assert doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE).run(test).failed == 0
    for block in blocks(page, "console"):
        command, _, output = block.partition("\n")
        result = run(*shlex.split(command)[2:])
        assert (result.exit_code, steady(result.stdout)) == (0, steady(output))
    for target in re.findall(r"\]\(([^)#]+)", page.read_text(encoding="utf-8")):
        assert (page.parent / target).is_file()


def test_the_readme_shows_a_real_example():
    assert blocks(PAGES[0], "python") == [(cases.EXAMPLES / "voice_and_video.py").read_text()]
