"""The linker, on small runtimes made for the purpose, and on the whole real one."""

import pytest

from gfgen.codegen.definitions import LinkError, parsed_module
from gfgen.codegen.linker import linked, runtime_module

import cases


def link(main, **modules):
    return linked(main, find_module=lambda name: parsed_module(name, modules[name.removeprefix("gfgen.runtime.")]))


def result_of(main, **modules):
    """What `result()` returns in the linked file."""
    namespace = {}
    exec(link(main, **modules), namespace)
    return namespace["result"]()


CALLS_F = "from gfgen.runtime.a import f\ndef result():\n    return f()\n"
CALLS_BOTH = "from gfgen.runtime.a import f\nfrom gfgen.runtime.b import g\ndef result():\n    return f(), g()\n"


def test_definitions_are_copied_whole_and_unchanged():
    kept = '# Why it is so.\nFLAG = True\n"""More about it."""'
    function = "def f():\n    if FLAG: return 1  # On one line.\n    return 2"
    module = f"{kept}\n\ndef unused():\n    pass\n\n{function}\n"
    text = link(CALLS_F, a=module)
    assert kept in text and function in text
    assert "unused" not in text and "gfgen" not in text
    assert result_of(CALLS_F, a=module) == 1


def test_an_alias_of_another_library_is_kept():
    module = "import math as m\nfrom operator import add as plus\ndef f():\n    return plus(m.sqrt(4), 1)\n"
    assert result_of(CALLS_F, a=module) == 3


def test_what_a_definition_needs_at_import_comes_before_it():
    first = "from gfgen.runtime.z import Base, twice\nclass Kind(Base):\n    size = twice(2)\nf = Kind\n"
    second = "class Base:\n    pass\ndef twice(x):\n    return 2 * x\n"
    assert result_of(CALLS_F, a=first, z=second).size == 4


def test_locals_and_attributes_link_nothing():
    module = "def other():\n    pass\ndef real():\n    pass\ndef f():\n    other = 1\n    return other.real\n"
    assert "def other" not in link(CALLS_F, a=module)
    assert "def real" not in link(CALLS_F, a=module)


def test_one_name_in_two_modules_is_harmless_if_only_one_is_reached():
    modules = {"a": "PEAK = 1\ndef f():\n    return PEAK\n", "b": "PEAK = 2\ndef g():\n    return 3\n"}
    assert result_of(CALLS_BOTH, **modules) == (1, 3)


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("PEAK = 1\ndef f():\n    return PEAK\n", "PEAK = 2\ndef g():\n    return PEAK\n"),
        ("from math import exp\ndef f():\n    return exp\n", "from numpy import exp\ndef g():\n    return exp\n"),
        ("import math as m\ndef f():\n    return m\n", "m = 3\ndef g():\n    return m\n"),
        ("def f():\n    return sum([])\n", "def sum(x):\n    pass\ndef g():\n    return sum(1)\n"),
        ("def f():\n    return result\ndef result():\n    pass\n", "def g():\n    pass\n"),
        ("def f():\n    pass\ndef f():\n    pass\n", "def g():\n    pass\n"),
    ],
    ids=["constants", "imports", "alias", "builtin", "printed name", "one module"],
)
def test_a_name_with_two_meanings_stops_the_build(first, second):
    with pytest.raises(LinkError, match="defined twice"):
        link(CALLS_BOTH, a=first, b=second)


@pytest.mark.parametrize(
    ("module", "cause"),
    [
        ("def f():\n    return missing\n", "'missing' is not defined"),
        ("def other():\n    pass\n", "'f' is not defined"),
        ("from gfgen.runtime.b import g as h\ndef f():\n    return h\n", "no alias"),
        ("import gfgen.runtime.b\ndef f():\n    return gfgen.runtime.b\n", "a solver can have only"),
        ("from gfgen.errors import GfgenError\ndef f():\n    return GfgenError\n", "a solver can have only"),
        ("def f():\n    from gfgen.runtime.b import g\n", "only at the top level"),
        ("from math import *\ndef f():\n    pass\n", "spell out"),
        ("TABLE = {}\nTABLE[1] = 2\ndef f():\n    return TABLE\n", "top level may hold only"),
        ("if True:\n    def f():\n        pass\n", "top level may hold only"),
    ],
)
def test_what_a_copy_could_not_carry_stops_the_build(module, cause):
    with pytest.raises(LinkError, match=cause):
        link(CALLS_F, a=module)


def test_the_whole_runtime_links_into_one_file():
    """So no choice of engines and questions can meet a name that is defined twice."""
    paths = sorted((cases.ROOT / "gfgen" / "runtime").rglob("*.py"))
    names = [".".join(path.relative_to(cases.ROOT).with_suffix("").parts) for path in paths if path.stem != "__init__"]
    defined = [(name, one) for name in names for item in runtime_module(name).definitions for one in item.names]
    main = "".join(f"from {module} import {name}\n" for module, name in defined)
    namespace = {"__name__": "everything"}
    exec(linked(main, exported=[name for _, name in defined]), namespace)
    assert {name for _, name in defined} <= namespace.keys()
