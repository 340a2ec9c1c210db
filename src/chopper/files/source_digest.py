"""A digest of all the source that a module's kernels can be compiled from."""

import hashlib
import re
import sys
from functools import cache
from pathlib import Path

# A kernel sees only its module's globals, so imports within functions do not count. Parsing properly would take
# longer than loading the kernels; a test holds this pattern against the syntax tree.
_IMPORT = re.compile(rb"^(?:from ([\w.]+) )?import (\([^)]*\)|.*)", re.MULTILINE)


def source_digest(module: str, salt: str = "") -> str:
    """Sixteen hex digits, which change with `salt`, the named module, or any module in `imported_files`."""
    digest = hashlib.sha256(salt.encode())
    for _, file in sorted(imported_files(module).items()):
        digest.update(_read(file)[0])
    return digest.hexdigest()[:16]


def imported_files(module: str) -> dict[str, Path]:
    """By name, an imported module's file and those that it imports, however indirectly, from its package or chopper."""
    packages = ("chopper", module.partition(".")[0])
    found = {}
    pending = [module]
    while pending:
        name = pending.pop()
        file = getattr(sys.modules.get(name), "__file__", None)
        if file and name not in found and name.partition(".")[0] in packages:
            found[name] = Path(file)
            pending += _read(found[name])[1]
    return found


@cache
def _read(file: Path) -> tuple[bytes, list[str]]:
    """The file's hash, and each name that it imports which may be a module."""
    source = file.read_bytes()
    names = []
    for origin, listed in _IMPORT.findall(source):
        names.append(origin)
        names += [origin + b"." + name if origin else name for name in re.findall(rb"[\w.]+", listed)]
    return hashlib.sha256(source).digest(), [name.decode() for name in names if name]
