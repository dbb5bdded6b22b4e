"""Makes one standalone file of a module and the top-level definitions of the runtime that it can reach.

Definitions are copied whole and unchanged. All that changes is that they share one namespace. So the linker follows
each global name to its origin, and stops if a name has none, or would have two.
"""

from __future__ import annotations

import builtins
import functools
import textwrap
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from gfgen.codegen.definitions import Definition, Import, LinkError, Module, parsed_module
from gfgen.codegen.imports import import_block
from gfgen.printing.layout import WIDTH

ALWAYS_IMPORTED = Import("__future__", "annotations")  # Annotations may name what is defined further down the file.
MODULE_ATTRIBUTES = {"__name__", "__doc__", "__file__"}


class Library(NamedTuple):
    """A package whose definitions can be linked."""

    prefix: str
    stages: Sequence[str]
    """The order in which its folders and modules are set out, which is that of the flow of data."""
    supplied: str = ""
    """A module of it that is not copied, because each language has its own version: `gfgen.portable.machine`."""

    def holds(self, module: str) -> bool:
        return module.startswith(self.prefix) and module != self.supplied

    def stage_of(self, module: str) -> int:
        stage = module.removeprefix(self.prefix).partition(".")[0]
        return self.stages.index(stage) if stage in self.stages else len(self.stages)


RUNTIME = Library("gfgen.runtime.", ("base", "traffic", "engines", "chooser", "call", "questions", "solver"))


class Reached(NamedTuple):
    """What a module needs: a text for each of the library's modules, in order, and the imports from elsewhere."""

    sections: list[str]
    outside_imports: set[Import]


@functools.cache
def runtime_module(name: str) -> Module:
    path = Path(__file__).resolve().parents[2].joinpath(*name.split(".")).with_suffix(".py")
    if not path.is_file():
        raise LinkError(f"{name} is not a file of the runtime; import each name from the file that defines it")
    return parsed_module(name, path.read_text(encoding="utf-8"))


def linked(source: str, exported: Sequence[str] = (), find_module: Callable[[str], Module] = runtime_module) -> str:
    """The source with its imports of the runtime replaced by the definitions themselves, which follow it.

    `exported` are names that it imports for its callers, and may not use itself.
    """
    main = parsed_module("the printed module", source)
    sections, outside_imports = reached_by(main, exported, RUNTIME, find_module)
    imports = import_block([ALWAYS_IMPORTED, *outside_imports])
    return f"{main.head}\n{imports}\n\n" + "\n\n\n".join([main.body.strip("\n"), *sections]) + "\n"


def reached_by(
    main: Module, exported: Sequence[str], library: Library, find_module: Callable[[str], Module] = runtime_module
) -> Reached:
    """All that the definitions of a module use, and the `exported` names too."""
    reach = _Reach(library, find_module)
    for definition in main.definitions:
        for name in definition.names:
            reach.follow(main, name)
    for name in exported:
        reach.follow(main, name)
    sections = [_section(library, module, reach.kept[module.name]) for module in reach.modules_in_order(main)]
    return Reached(sections, reach.outside_imports)


class _Reach:
    """All that some names need, however indirectly: definitions by module in `kept`, and `outside_imports`."""

    def __init__(self, library: Library, find_module: Callable[[str], Module]) -> None:
        self.library = library
        self.find_module = find_module
        self.kept: dict[str, set[Definition]] = {}
        self.outside_imports: set[Import] = set()
        self._origins: dict[str, str] = {}
        self._followed: set[tuple[str, str]] = set()
        self._bindings: dict[str, dict[str, list[Definition | Import]]] = {}

    def follow(self, start: Module, name: str) -> None:
        """Take in whatever a name means in a module, and all that this uses in turn."""
        waiting = [(start, name)]
        while waiting:
            module, name = waiting.pop()
            if (module.name, name) not in self._followed:
                self._followed.add((module.name, name))
                waiting += self._take_in(module, name)

    def _take_in(self, module: Module, name: str) -> Iterator[tuple[Module, str]]:
        """Note the origin of one name, and give the names that must be followed next."""
        bindings = self._bindings_in(module).get(name, [])
        if not bindings:
            if not hasattr(builtins, name) and name not in MODULE_ATTRIBUTES:
                raise LinkError(f"{name!r} is not defined in {module.name}")
            self._claim(name, "Python's builtins")
        if len(bindings) > 1 and any(isinstance(binding, Definition) or binding.name for binding in bindings):
            raise LinkError(f"{name!r} is defined twice in {module.name}")
        for binding in bindings:  # Only `import a` and `import a.b` may stand together.
            if isinstance(binding, Definition):
                self._claim(name, module.name)
                self.kept.setdefault(module.name, set()).add(binding)
                yield from ((module, used) for used in (*binding.names, *sorted(binding.uses())))
            elif binding.module.partition(".")[0] == "gfgen" and binding.module != self.library.supplied:
                yield self._home_of(module, binding), name
            else:
                self._claim(name, _outside_origin(binding))
                self.outside_imports.add(binding)

    def _bindings_in(self, module: Module) -> dict[str, list[Definition | Import]]:
        if module.name not in self._bindings:
            bindings = self._bindings[module.name] = {}
            for imported in module.imports:
                bindings.setdefault(imported.bound, []).append(imported)
            for definition in module.definitions:
                for name in definition.names:
                    bindings.setdefault(name, []).append(definition)
        return self._bindings[module.name]

    def _home_of(self, module: Module, imported: Import) -> Module:
        if not self.library.holds(imported.module) or imported.name is None or imported.alias:
            raise LinkError(
                f"{module.name} imports {imported.bound!r} from {imported.module}; a solver can have only what is"
                f" imported as 'from {self.library.prefix}<module> import <name>', with no alias"
            )
        return self.find_module(imported.module)

    def _claim(self, name: str, origin: str) -> None:
        first = self._origins.setdefault(name, origin)
        if first != origin:
            raise LinkError(f"{name!r} is defined twice: in {first}, and in {origin}")

    def modules_in_order(self, main: Module) -> list[Module]:
        """The modules that have definitions kept, by stage, and each after those that it imports."""
        ordered: list[Module] = []
        seen = {main.name}

        def add(name: str) -> None:
            if name not in seen:
                seen.add(name)
                module = self.find_module(name)
                for imported in module.imports:
                    if self.library.holds(imported.module):
                        add(imported.module)
                if name in self.kept:
                    ordered.append(module)

        for name in sorted(self.kept, key=lambda name: (self.library.stage_of(name), name)):
            add(name)
        return ordered


def _outside_origin(imported: Import) -> str:
    if imported.name is not None:
        return f"{imported.module}.{imported.name}"
    return f"the module {imported.module if imported.alias else imported.bound}"


def _section(library: Library, module: Module, kept: set[Definition]) -> str:
    """A module's docstring as a comment, and its kept definitions in their own order."""
    text = f"# --- {module.name.removeprefix(library.prefix)} ".ljust(WIDTH, "-")
    for line in module.docstring.splitlines():
        pieces = textwrap.wrap(line, WIDTH, initial_indent="# ", subsequent_indent="# ")
        text += "\n" + "\n".join(pieces or ["#"])
    follows_assignment = False
    for definition in module.definitions:
        if definition in kept:
            text += "\n" if follows_assignment and definition.is_assignment else "\n\n\n"
            text += definition.text
            follows_assignment = definition.is_assignment
    return text
