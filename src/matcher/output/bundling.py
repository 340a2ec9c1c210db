"""Join a page's JavaScript modules into one script, for a report that is one file and can import nothing."""

import re
from pathlib import Path

STATIC = Path(__file__).parent / "static"
# The only forms that our modules use.
_IMPORT = re.compile(r'^import (\{[^}]*\}) from "\./(\w+\.js)";$', re.MULTILINE)
_EXPORT = re.compile(r"^export ((?:async function|function|class|const) (\w+))", re.MULTILINE)


def bundled(entry: str) -> str:
    """Return a module of static/ after all that it imports. Each keeps its own scope, and runs once."""
    scripts: dict[str, str] = {}

    def add(name: str) -> None:
        source = (STATIC / name).read_text(encoding="utf-8")
        for _, needed in _IMPORT.findall(source):
            if needed not in scripts:
                add(needed)
        exported = ", ".join(found for _, found in _EXPORT.findall(source))
        body = _EXPORT.sub(r"\1", _IMPORT.sub(r'const \1 = modules["\2"];', source))
        scripts[name] = f'modules["{name}"] = (() => {{\n{body}return {{ {exported} }};\n}})();\n'

    add(entry)
    return "const modules = {};\n" + "".join(scripts.values())
