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


def matches(output, shown):
    """In what a page shows, a line of three dots stands for any lines."""
    pieces = [re.escape(" ".join(steady(piece))) for piece in shown.split("\n...\n")]
    return re.fullmatch(".*".join(pieces), " ".join(steady(output))) is not None


def anchors_of(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.filterwarnings("ignore:unclosed file:ResourceWarning")  # topohub leaves its data file open.
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples(page, run, tmp_path, monkeypatch):
    """The commands run first, since Python may import what they write."""
    shutil.copytree(cases.EXAMPLES, tmp_path / "examples")
    monkeypatch.syspath_prepend(tmp_path)
    for block in blocks(page, "console"):
        command, _, shown = block.partition("\n")
        result = run(*shlex.split(command)[2:])
        assert result.exit_code == 0 and matches(result.stdout, shown), result.output
    test = doctest.DocTestParser().get_doctest("\n".join(blocks(page, "pycon")), {}, page.name, str(page), 0)
    assert doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE).run(test).failed == 0


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for path, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / path if path else page
        assert target.is_file()
        assert not anchor or anchor in anchors_of(target), (path, anchor)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_files_and_constants_that_a_page_names_exist(page):
    text = re.sub(r"```.*?```", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)
    folders = [cases.ROOT / name for name in ("gfgen", "tests", "examples", "benchmarks", "generated")]
    files = [path for folder in folders for path in folder.rglob("*.py")]
    for name in re.findall(r"`([a-z_/]+\.py)`", text):
        assert any(path.as_posix().endswith(f"/{name}") for path in files), name
    words = {word for path in files for word in re.findall(r"\w+", path.read_text(encoding="utf-8"))}
    assert set(re.findall(r"`([A-Z]*_[A-Z_]+)`", text)) <= words


def test_the_readme_shows_a_real_example():
    assert blocks(PAGES[0], "python") == [(cases.EXAMPLES / "voice_and_video.py").read_text()]
