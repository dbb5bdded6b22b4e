"""The layout of tables as plain text."""

import subprocess
import sys

from gfgen.display import Report, Table


def test_numbers_stand_right_and_long_titles_break():
    table = Table(("class", "binding parameter"), [("long calls", "1.05"), ("b", "12")], numeric=(1,))
    assert Report("Loads", table, "End").text(80).splitlines() == [
        "Loads",
        "",
        "              binding",
        "class       parameter",
        "----------- ---------",
        "long calls       1.05",
        "b                  12",
        "",
        "End",
    ]


def test_text_wraps_by_columns_and_loses_nothing():
    table = Table(("id", "place"), [("1", "東京 [b] Köln")])
    assert Report(table).text(12).splitlines() == ["id  place", "--- --------", "1   東京 [b]", "    Köln"]


def test_control_characters_are_spelled_out():
    text = Report("a\x1b", Table(("b\n",), [("c\t",)])).text(80)
    assert text.splitlines() == [r"a\x1b", "", r"b\n", "---", r"c\t"]


def test_plain_tables_and_short_work_do_not_load_rich():
    script = (
        "import sys; from gfgen.display import Report, Table; from gfgen.progress import Progress\n"
        "Report(Table(['a'], [['b']])).text(); Progress('work', 1).advance()\n"
        "assert 'rich' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
