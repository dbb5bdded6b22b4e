import pytest
from browser import chromium
from click.testing import CliRunner

from gfgen.cli import main


@pytest.fixture(autouse=True, scope="session")
def private_cache(tmp_path_factory):
    """Compiled solvers stay out of the user's own cache."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("gfgen.targets.compiling.cache_folder", lambda: tmp_path_factory.getbasetemp() / "compiled")
        yield


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Run the command in an empty folder, on a terminal of 80 columns."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "80")
    return lambda *arguments: CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)


@pytest.fixture(scope="session")
def shared_browser():
    with chromium() as driver:
        yield driver


@pytest.fixture
def browser(shared_browser):
    """A Selenium driver of headless Chromium. An error in a page's script fails the test."""
    yield shared_browser
    errors = shared_browser.get_log("browser")
    shared_browser.get("about:blank")
    assert not errors
