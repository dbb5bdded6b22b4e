"""The page that `build` writes, used in a browser by typing and clicking."""

import itertools
import json
import subprocess

import numpy as np
import pytest
from browser import needs_browser, phone_screen, scrolls_sideways, wait_until
from scipy.linalg import expm
from scipy.optimize import brentq
from selenium.webdriver import Keys
from selenium.webdriver.support.select import Select
from toolchain import needs

import gfgen
from gfgen import JobClass, Model, Parameter, Poisson

import cases
from oracles import erlang_b

ERLANG = Model({"r": Parameter("trunks", 10)}, [JobClass("calls", {"r": 1}, Poisson(Parameter("load", 5)))])


class Page:
    def __init__(self, browser, path):
        self.browser = browser
        browser.get(path.as_uri())

    def find(self, selector):
        return self.browser.find_element("css selector", selector)

    def type(self, key, text):
        self.find(f"#field-{key}").send_keys(Keys.CONTROL, "a", Keys.NULL, str(text))

    def choose(self, key, text):
        Select(self.find(f"#field-{key}")).select_by_visible_text(text)

    def text(self, selector):
        """Once every solve has ended."""
        wait_until(self.browser, lambda: not self.browser.find_elements("css selector", "[aria-busy=true]"))
        return self.find(selector).get_property("textContent")

    def share(self, measure):
        """To the five digits that are shown."""
        return pytest.approx(float(self.text(f"[data-measure={measure}]").removesuffix("%")) / 100, rel=1e-4)

    def verdict(self):
        """The kind of extreme, and its value."""
        words = self.text("#verdict").split()
        return words[1], float(words[-1].removesuffix("."))


@pytest.fixture
def page_of(browser, tmp_path):
    def opened(model):
        gfgen.build(model, tmp_path / "page.html")
        return Page(browser, tmp_path / "page.html")

    return opened


def test_only_a_calculator_is_overwritten(tmp_path):
    path = tmp_path / "page.html"
    gfgen.build(ERLANG, path)
    gfgen.build(ERLANG, path)
    path.write_text("<!doctype html>\n<p>Mine")
    with pytest.raises(gfgen.GfgenError, match="did not generate"):
        gfgen.build(ERLANG, path)
    assert path.read_text().endswith("Mine")


@needs_browser
def test_answers_follow_typing_and_the_address_keeps_the_case(page_of, browser):
    page = page_of(ERLANG)
    assert page.share("blocking") == erlang_b(10, 5)
    assert "exp(load z_r)" in page.text("pre")
    page.type("load", 20)
    least = next(trunks for trunks in itertools.count() if erlang_b(trunks, 20) <= 0.01)
    assert page.verdict() == ("least", least)
    page.find("#adopt").click()
    page.find("#chart").send_keys(Keys.ARROW_LEFT)
    browser.refresh()
    assert page.share("blocking") == erlang_b(least, 20)
    page.text("#legend")
    page.find("#chart").send_keys(Keys.ARROW_RIGHT)
    assert page.text("#legend") == f"At trunks = {least + 1}: calls {100 * erlang_b(least + 1, 20):.5g}%"
    page.choose("by-varying", "load")
    greatest = brentq(lambda load: erlang_b(least, load) - 0.01, 1, 50)
    assert page.verdict() == ("greatest", pytest.approx(greatest, rel=1e-5))


@needs_browser
def test_bad_input_has_its_reason_beside_it_and_no_answer(page_of, browser):
    page = page_of(ERLANG)
    for text, reason in [("-1", "zero or more"), ("1,5,0", "Type a number")]:
        page.type("load", text)
        assert reason in page.text("#fault-load")
        assert page.text("[data-measure=blocking]") == "–"
        assert not page.find("#adopt").is_displayed()
    browser.get(browser.current_url.split("#")[0] + "#load=3&lod=4")
    wait_until(browser, lambda: "lod=4" in page.text("#address-fault"))
    assert page.share("blocking") == erlang_b(10, 3)
    assert not page.text("#fault-load")
    page.type("load", 4)
    assert "lod" not in browser.current_url and not page.text("#address-fault")


@needs_browser
def test_the_least_value_may_lie_in_a_dip_of_the_sawtooth(page_of):
    """Wide calls fill every whole block of 40 units, and leave the rest to the narrow ones."""
    classes = [JobClass("narrow", {"r": 1}, Poisson(12)), JobClass("wide", {"r": 40}, Poisson(30))]
    model = Model({"r": Parameter("units", 100)}, classes)
    page = page_of(model)
    page.choose("target-class", "narrow")
    page.type("target-value", "0.00001")
    blocking = gfgen.build(model).solve(units=np.arange(100)).blocking["narrow"]
    least = np.argmax(blocking <= 1e-7)
    assert blocking[least:].max() > 1e-7
    assert page.verdict() == ("least", least)


def service_level(rate, agents, patience, answer_time, places=60):
    """For a holding time of 1, from the chain of one caller's place in the queue."""
    jobs = np.arange(1, agents + places)
    departures = np.minimum(jobs, agents) + np.maximum(jobs - agents, 0) / patience
    weights = np.cumprod([1, *(rate / departures)])
    advances = agents + np.arange(places) / patience
    generator = np.diag([0, *(-advances - 1 / patience)]) + np.diag(advances, -1)
    served = expm(generator * answer_time)[1:, 0]
    return (weights[:agents].sum() + weights[agents:] @ served) / weights.sum()


@needs_browser
def test_a_call_centre(run, browser, tmp_path):
    assert run("build", "erlang-a", "-o", "staff.html").exit_code == 0
    page = Page(browser, tmp_path / "staff.html")
    page.type("patience", 2)
    page.type("answer-time", ".2")
    assert page.share("service_level") == service_level(10, 15, 2, 0.2)
    least = next(agents for agents in itertools.count(1) if service_level(10, agents, 2, 0.2) >= 0.8)
    assert page.verdict() == ("least", least)
    page.choose("by-varying", "patience")
    assert page.text("#verdict").startswith("Every value of patience")
    assert not page.find("#adopt").is_displayed()


@needs_browser
def test_names_stay_text_and_fit_a_phone(page_of, browser):
    names = ["</script><img src=x>", "<!--<script>" * 9, "__proto__"]
    model = Model({"</pre><img>": 10}, [JobClass(name, {"</pre><img>": 1}, Poisson(2)) for name in names])
    with phone_screen(browser):
        page = page_of(model)
        assert page.share("blocking") == erlang_b(10, 6)
        assert [cell.text for cell in browser.find_elements("css selector", "th[scope=row]")] == names
        assert not browser.find_elements("css selector", "img")
        assert not scrolls_sideways(browser)


@needs_browser
def test_a_long_solve_can_be_stopped(page_of, browser):
    """The requests never reach the workers, so the solve lasts until it is stopped, however fast the machine is."""
    page = page_of(gfgen.load(cases.EXAMPLES / "kelly.py"))
    page.type("target-value", "?")  # That leaves out the search, which the test need not wait for.
    browser.execute_script("window.send = Worker.prototype.postMessage; Worker.prototype.postMessage = () => {};")
    page.type("circuits", 600)
    wait_until(browser, page.find("#stop").is_displayed)
    page.find("#stop").click()
    assert page.text("#chart-note").startswith("Stopped")
    browser.execute_script("Worker.prototype.postMessage = window.send;")
    page.type("circuits", 15)
    assert page.share("blocking") == 0.069930  # Table 1 of the paper.


@needs_browser
@pytest.mark.parametrize("agents", [100, 105])
def test_the_greatest_load_of_a_queue_may_lie_just_below_an_overload(run, browser, tmp_path, agents):
    """With 100 agents, the search steps from a rate that meets the target straight to one that overloads them."""

    def erlang_c_level(rate):
        blocking = erlang_b(agents, rate)
        waits = blocking / (1 - rate / agents * (1 - blocking))
        return 1 - waits * np.exp(-(agents - rate) * 0.1)

    assert run("build", "erlang-c", "-o", "staff.html").exit_code == 0
    page = Page(browser, tmp_path / "staff.html")
    page.type("agents", agents)
    page.choose("by-varying", "rate")
    greatest = brentq(lambda rate: erlang_c_level(rate) - 0.8, 1, agents)
    assert page.verdict() == ("greatest", pytest.approx(greatest, rel=1e-5))


SEARCH_DRIVER = """
const [lastMet, lastSolved, code] = process.argv.slice(1).map(Number);
function meets(value) {
  if (value > lastSolved) {
    throw Object.assign(new RangeError("it is refused"), { code });
  }
  return value <= lastMet;
}
console.log(JSON.stringify(new Search(meets, 1, 10).run()));
"""


@needs("node")
@pytest.mark.parametrize(
    ("last_met", "code", "kind", "has_doubt"),
    [(97, 1, "greatest", False), (97, -1, "greatest", True), (200, 1, "all", False), (200, -1, "all", True)],
)
def test_a_search_goes_up_to_a_refusal_and_doubts_one_for_budget(last_met, code, kind, has_doubt):
    """The ladder steps from 95 to 119, and values above 100 are refused."""
    script = (cases.ROOT / "templates/pages/calculator-search.js").read_text() + SEARCH_DRIVER
    answer = json.loads(subprocess.check_output(["node", "-e", script, "--", str(last_met), "100", str(code)]))
    assert (answer["kind"], "doubt" in answer) == (kind, has_doubt)
    assert answer["value" if kind == "greatest" else "highest"] == min(last_met, 100)


@needs_browser
def test_a_decimal_comma_is_read_unless_it_could_mark_thousands(page_of):
    page = page_of(ERLANG)
    for text, load in [("7,5", 7.5), ("0,500", 0.5), ("7,1250", 7.125)]:
        page.type("load", text)
        assert page.share("blocking") == erlang_b(10, load)
    page.type("load", "7,125")
    assert "7125" in page.text("#fault-load")
    assert page.text("[data-measure=blocking]") == "–"


@needs_browser
def test_a_share_short_of_all_is_not_shown_as_all(page_of):
    page = page_of(ERLANG)
    page.type("load", "1e7")
    assert page.text("[data-measure=blocking]") == "99.9999%"


@needs_browser
def test_the_chart_ranks_classes_over_its_whole_range(page_of):
    """One class fares the best at the middle of the chart, and by far the worst at its end."""
    load = Parameter("load", 1)
    classes = [JobClass(name, {name: 1}, Poisson(3)) for name in "abcdefgh"]
    classes.append(JobClass("steep", {"steep": 1}, Poisson(load**12)))
    page = page_of(Model({job.name: 10 for job in classes}, classes))
    assert "steep" in page.text("#legend")
