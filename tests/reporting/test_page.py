"""Reports as web pages: what they say, and how they behave in a browser."""

import html
import re

import pytest
from browser import needs_browser, phone_screen, scrolls_sideways

import gfgen
from gfgen.reporting.summary import answer_of

from oracles import erlang_b

HOSTILE = "</script><img src=x onerror=alert(1)>"
MODEL = f"""
from gfgen import JobClass, Model, Parameter, Poisson
load = Parameter("load", 5)
size = Parameter("size", 10)
names = [{HOSTILE!r}, *"bcdefghij"]
classes = [JobClass(name, {{name: 1}}, Poisson(load / (1 + place))) for place, name in enumerate(names)]
model = Model(dict.fromkeys(names, size), classes)
"""
LINKS = "source,target,capacity\nA,B,5\nB,C,6\nA,C,7\n"


@pytest.fixture
def page_of(run, tmp_path):
    (tmp_path / "m.py").write_text(MODEL)
    (tmp_path / "links.csv").write_text(LINKS)
    (tmp_path / "day.csv").write_text("hour,load\nnight,2\nday,6\n")

    def made(command):
        result = run(*command.split(), "-o", "report.html")
        assert result.exit_code == 0, result.output
        return (tmp_path / "report.html").read_text()

    return made


@pytest.mark.parametrize(
    ("command", "lead"),
    [
        ("solve m.py", f"loses {100 * erlang_b(10, 5):.3g}% of its arrivals"),
        ("sweep m.py --over load=1:8:3", f"loses {100 * erlang_b(10, 8):.3g}% of its arrivals"),
        ("size m.py --least size --blocking 1%", "The least value of size that meets the target is 11."),
        ("size m.py --least size --blocking 1% --over load=1,5", "is between 5 and 11."),
        ("solve links.csv --demands 3", f"loses {100 * erlang_b(5, 3):.3g}% of its arrivals"),
        ("dimension links.csv --demands 3 --blocking 1%", "The design costs 24."),
        ("solve links.csv --demands 3 --failures links", "loses"),
        ("solve m.py --profile day.csv", "of its arrivals"),
    ],
)
def test_a_report_leads_with_its_answer_and_stands_alone(page_of, command, lead):
    page = page_of(command)
    assert lead in html.unescape(re.search("<h1>(.*)</h1>", page)[1])
    assert 'class="hover"' in page and "How far to trust it" in page and "What was read" in page
    assert HOSTILE not in page and not re.search(r'(src|href)="(?!#|data:)', page)


def test_the_lead_counts_each_caller_once_however_often_they_retry():
    """Those who are served, by the balance of flows, are the busy servers over the holding time."""
    calls = gfgen.JobClass("calls", {"lines": 1}, gfgen.Poisson(3), servers=1, patience=2, retry=0.6)
    solution = gfgen.solve(gfgen.Model({"lines": 3}, [calls]))
    rate = solution.attempts["calls"]
    idle = 1 / (1 + rate + rate**2 / 1.5 + rate**3 / 3)
    assert f"loses about {100 * (1 - (1 - idle) / 3):.3g}% of its arrivals, counting" in answer_of(solution)


def test_the_lead_of_a_timeline_is_about_the_whole_period(page_of, tmp_path):
    """Those who give up in a quiet interval came in the busy one, and say nothing of its own arrivals."""
    (tmp_path / "day.csv").write_text("hour,rate\nday,30\nnight,0.01\n")
    page = html.unescape(page_of("solve erlang-a --profile day.csv"))
    lead = float(re.search(r"<h1>.* loses ([\d.]+)% of its arrivals", page)[1])
    giving_up = float(re.search(r"are blocked, and ([\d.]+) give up", page)[1])
    assert lead == pytest.approx(100 * giving_up, rel=0.01) and lead < 50


def tips_in(page):
    return [html.unescape(text) for text in re.findall(r'class="hover"[^>]*><title>(.*?)</title>', page)]


@pytest.mark.parametrize(
    ("command", "lead"),
    [
        ("solve erlang-b --set load=1 --set trunks=1000", "Any loss is too small"),
        ("solve erlang-b --set load=2499 --set trunks=1", "loses 99.96% of"),
        ("solve erlang-b --set trunks=0", "loses 100% of"),
    ],
)
def test_a_lead_says_none_or_all_only_if_that_is_so(page_of, command, lead):
    assert lead in re.search("<h1>(.*)</h1>", page_of(command))[1]


# One agent with calls at half the rate of service has a mean wait of 1. If patience is as long as service, the number
# present is Poisson, so at the rate 1 the mean queue, and the share that abandons, is 1 / e.
@pytest.mark.parametrize(
    ("command", "tip"),
    [
        ("solve erlang-c --set agents=1 --set rate=0.5", "calls: 1"),
        ("sweep erlang-c --set agents=1 --over rate=0.25,0.5", "calls, mean wait: 1 at rate 0.5"),
        (
            "sweep erlang-a --set agents=1 --set patience=1 --over rate=1,2",
            "calls, share that abandons: 36.79% at rate 1",
        ),
        ("sweep erlang-b --over load=3,1 --over trunks=1,2", "calls, call blocking: 75% at load 3, trunks 1"),
        ("solve links.csv --demands 3", f"A--B, of capacity 5: {100 * erlang_b(5, 3):.4g}%"),
        ("solve links.csv --demands 3 --colour utilization", f"A--B, of capacity 5: {60 * (1 - erlang_b(5, 3)):.4g}%"),
        ("solve erlang-b --set trunks=7 --profile day.csv", "trunks, capacity: 7 at hour night"),
    ],
)
def test_a_picture_has_the_values_that_matter(page_of, command, tip):
    assert tip in tips_in(page_of(command))


@pytest.mark.parametrize("command", ["solve m.py", "sweep m.py --over load=4,5", "solve m.py --profile day.csv"])
def test_tips_have_whole_names(page_of, tmp_path, command):
    names = ["_child1", "long" * 20, "$5"]
    (tmp_path / "m.py").write_text(MODEL.replace("classes = ", f"names = {names}\nclasses = "))
    tips = tips_in(page_of(command))
    assert all(any(tip.startswith(name) and "%" in tip for tip in tips) for name in names)


@needs_browser
@pytest.mark.parametrize("options", ["--over load=1:9:200 --set trunks=3", "--over load=1:9:50 --over trunks=1:3"])
def test_curves_and_heat_maps_can_be_pointed_at(page_of, browser, tmp_path, options):
    from selenium.webdriver import ActionChains

    tips = tips_in(page_of(f"sweep erlang-b {options}"))
    assert len(tips) == 60
    browser.get((tmp_path / "report.html").as_uri())
    ActionChains(browser).move_to_element(browser.find_elements("css selector", ".hover")[-1]).perform()
    assert browser.find_element("id", "pointed").text.startswith(f"calls, call blocking: {100 * erlang_b(3, 9):.4g}%")


def test_a_report_repeats_what_the_reader_said(page_of):
    assert "Routes have the fewest hops" in page_of("solve links.csv --demands 3")


def test_the_library_does_not_write_csv_under_that_name(tmp_path):
    (tmp_path / "m.py").write_text(MODEL)
    result = gfgen.dimension(gfgen.load(tmp_path / "m.py"), 0.1, progress=False)
    with pytest.raises(gfgen.GfgenError, match="only the command writes a report"):
        result.save(tmp_path / "design.html")


@needs_browser
def test_sorting_filtering_and_pointing(page_of, browser, tmp_path):
    from selenium.webdriver import ActionChains, Keys

    page_of("solve m.py")
    browser.get((tmp_path / "report.html").as_uri())
    frame = browser.find_element("css selector", ".table")

    def names_shown():
        return [cell.text for cell in frame.find_elements("css selector", "tbody tr:not([hidden]) td:first-child")]

    by_blocking = frame.find_elements("css selector", "th button")[1]
    by_blocking.click()
    assert names_shown() == [HOSTILE, *"bcdefghij"]
    by_blocking.send_keys(Keys.ENTER)
    assert names_shown() == [*"jihgfedcb", HOSTILE]
    frame.find_element("css selector", "input").send_keys("SCRIPT")
    assert names_shown() == [HOSTILE]

    ActionChains(browser).move_to_element(browser.find_element("css selector", ".hover path")).perform()
    assert browser.find_element("id", "pointed").text == f"{HOSTILE}: {100 * erlang_b(10, 5):.4g}%"
    with phone_screen(browser):
        assert not scrolls_sideways(browser)
    assert browser.get_log("browser") == []
