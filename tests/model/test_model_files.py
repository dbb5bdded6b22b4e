"""Python model files: which are read, and what is said about the rest."""

import pytest

import gfgen

TEXT = 'from gfgen import *\nmodel = Model({"Köln": 10}, [JobClass("x", {"Köln": 1}, Poisson(5))])\n'


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("end", ["\n", "\r\n"])
def test_files_from_any_editor(tmp_path, encoding, end):
    (tmp_path / "m.py").write_bytes(TEXT.replace("\n", end).encode(encoding))
    assert gfgen.load(tmp_path / "m.py").resources == {"Köln": 10}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x = 1\n", "m.py: the file defines no `model`"),
        ("model = 3\n", "must be a gfgen.Model"),
        ("\n\nmodel = (\n", "m.py:3: syntax error"),
        ("\n1 / 0\n", "m.py:2: ZeroDivisionError"),
        ("raise SystemExit(0)\n", "m.py:1: SystemExit"),
        (TEXT.replace("(5)", "(-5)"), "m.py:2: class 'x': rate must be zero or more, not -5"),
    ],
)
def test_bad_files(run, tmp_path, text, message):
    (tmp_path / "m.py").write_text(text, encoding="utf-8")
    result = run("solve", "m.py")
    assert (result.exit_code, result.stdout, len(result.stderr.splitlines())) == (2, "", 1)
    assert message in result.stderr
    assert "Traceback" in run("solve", "m.py", "--debug").stderr
