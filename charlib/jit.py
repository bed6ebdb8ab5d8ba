"""The one place that says how kernels are compiled, and when a cached kernel is compiled again.

numba watches only a kernel's own file, yet it compiles in the kernels and constants that the file imports. After a
change to one of those it would go on running the old copy. It names a cache after the function, so each kernel is given
a name that carries a digest of every source that its module imports.
"""

import ast
import functools
import hashlib
import re
import sys
from collections.abc import Callable, Iterable, Iterator
from importlib.util import resolve_name
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

_MODULE_GETATTR = re.compile(rb"^(?:def +)?__getattr__\b", re.MULTILINE)


def kernel(function: Function) -> Function:
    """Compile a function with numba, cached on disk. A kernel cannot allocate arrays: its caller passes them in.

    That spares it reference counting, which costs more than the work when kernels pass tuples of arrays around.
    """
    return _compile(function)


def inline_kernel(function: Function) -> Function:
    """Compile a small kernel into its callers, for inner loops where a call would cost more than its body."""
    return _compile(function, forceinline=True)


def view_kernel(function: Function) -> Function:
    """Paste a function into the kernels that call it. Unlike a kernel, it may return a tuple with a record."""
    return _compile(function, inline="always")


def numeric_kernel(function: Function) -> Function:
    """Compile an inline kernel whose floating-point operations may be reordered and fused."""
    return _compile(function, forceinline=True, fastmath={"contract", "reassoc", "arcp", "nsz"})


def _compile(function: Function, **options: Any) -> Function:
    """Wrap a function for numba, under a cache name that carries the digest of its sources."""
    name = function.__qualname__
    function.__qualname__ = f"{name}_{_digest_of_sources(function.__module__)}"
    compiled = numba.njit(cache=True, nogil=True, error_model="numpy", _nrt=False, **options)(function)
    function.__qualname__ = name
    compiled.__qualname__ = name
    return cast(Function, compiled)


@functools.cache
def _digest_of_sources(module: str) -> str:
    """Return a digest of a module and of all that it imports, directly or not, from its own package and from charlib.

    It depends on the files alone, and not on which modules have been imported so far. It imports nothing.
    """
    packages = {"charlib", module.partition(".")[0]}
    sources: dict[str, bytes] = {}
    waiting = [module]
    while waiting:
        name = waiting.pop()
        if name not in sources and name.partition(".")[0] in packages:
            sources[name], imports = _source_and_imports(name)
            waiting += imports
    text = b"\0".join(name.encode() + b"\0" + source for name, source in sorted(sources.items()) if source)
    return hashlib.sha256(text).hexdigest()[:12]


@functools.cache
def _source_and_imports(module: str) -> tuple[bytes, tuple[str, ...]]:
    """Return a module's source and the dotted names that it imports. Both are empty if the name has no source file."""
    path = _source_file(module)
    if path is None:
        return b"", ()
    source = path.read_bytes()
    package = module if path.name == "__init__.py" else module.rpartition(".")[0]
    # A module with a `__getattr__` imports on demand the names that it declares under TYPE_CHECKING.
    is_lazy = _MODULE_GETATTR.search(source) is not None
    return source, tuple(_imported_names(_parse_through_imports(source).body, package, with_type_checking=is_lazy))


def _source_file(module: str) -> Path | None:
    """Find the file of a module whose top-level package is loaded. The module itself need not be."""
    top, *parts = module.split(".")
    if not parts:
        file = getattr(sys.modules[top], "__file__", None)
        return Path(file) if file else None
    for folder in getattr(sys.modules[top], "__path__", ()):
        stem = Path(folder, *parts)
        for path in (stem / "__init__.py", stem.with_suffix(".py")):
            if path.is_file():
                return path
    return None


def _parse_through_imports(source: bytes) -> ast.Module:
    """Parse a source at least as far as its last import. Parsing whole files would slow the start of every command."""
    end = source.find(b"\n\n", source.rfind(b"import") + 1)
    try:
        return ast.parse(source[:end] if end >= 0 else source)
    except SyntaxError:  # the blank line was inside a statement
        return ast.parse(source)


def _imported_names(nodes: Iterable[ast.AST], package: str, *, with_type_checking: bool) -> Iterator[str]:
    """Yield the absolute dotted name of all that the statements import, at any depth. Some may not be modules."""
    for node in nodes:
        if isinstance(node, ast.Import):
            for alias in node.names:
                yield alias.name
                if alias.asname is None:  # `import a.b.c` binds `a`, and so gives the names in `a` and `a.b` too
                    parts = alias.name.split(".")
                    yield from (".".join(parts[:count]) for count in range(1, len(parts)))
        elif isinstance(node, ast.ImportFrom):
            if node.level > 0 and node.level > len(package.split(".") if package else ()):
                continue  # it is above the top-level package, so it cannot succeed
            origin = resolve_name("." * node.level + (node.module or ""), package)
            yield origin
            for alias in node.names:
                names = _submodules(origin) if alias.name == "*" else [alias.name]
                yield from (f"{origin}.{name}" for name in names)
        elif isinstance(node, ast.If) and _is_type_checking(node.test) and not with_type_checking:
            yield from _imported_names(node.orelse, package, with_type_checking=False)
        elif not isinstance(node, ast.expr):
            yield from _imported_names(ast.iter_child_nodes(node), package, with_type_checking=with_type_checking)


def _submodules(package: str) -> list[str]:
    """Return the modules that `from package import *` could load through its `__all__`."""
    path = _source_file(package) if package.partition(".")[0] in sys.modules else None
    if path is None or path.name != "__init__.py":
        return []
    return [entry.stem for entry in path.parent.iterdir() if entry.stem.isidentifier()]


def _is_type_checking(condition: ast.expr) -> bool:
    return ast.unparse(condition) in ("TYPE_CHECKING", "typing.TYPE_CHECKING")
