import ast
import importlib
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from chopper.files.source_digest import imported_files

KERNELS = {
    "demo/__init__.py": "",
    "demo/constants.py": "STEP = 1\n",
    "demo/inner.py": "from chopper.jit import kernel\nfrom demo.constants import STEP\n"
    "@kernel\ndef step(x):\n    return x + STEP\n",
    "demo/outer.py": "from chopper.jit import kernel\nfrom demo import inner\n"
    "@kernel\ndef twice(x):\n    return inner.step(inner.step(x))\n",
}


@pytest.fixture
def call(write):
    """Runs a kernel in a new process. Gives its result, whether it came from the cache, and the warnings."""
    for name, source in KERNELS.items():
        write(name, source)

    def in_new_process(cache="cache", prefix=(), first=""):
        script = first + "from demo.outer import twice; print(twice(0), len(twice.stats.cache_hits))"
        environment = os.environ | {"CHOPMATCH_CACHE": cache, "NUMBA_CACHE_DIR": ""}
        done = subprocess.run(
            [*prefix, sys.executable, "-B", "-c", script], env=environment, capture_output=True, text=True, check=True
        )
        return *map(int, done.stdout.split()), done.stderr

    return in_new_process


def test_a_kernel_is_kept_outside_its_package_and_never_stale(call, write):
    assert [call(), call()] == [(2, 0, ""), (2, 1, "")]
    assert {path.as_posix() for path in Path("demo").rglob("*")} == set(KERNELS)
    (superseded,) = Path("cache/kernels").glob("demo.outer-*")
    os.utime(superseded, (0, 0))
    write("demo/constants.py", "STEP = 5\n")
    assert (call(), superseded.exists()) == ((10, 0, ""), False)


@pytest.mark.parametrize(
    "change",
    [
        "import sys; sys.modules['chopper.kernel_cache'] = None; ",
        "import chopper.kernel_cache as ours, types; ours.caching = types.SimpleNamespace(); ",
    ],
)
def test_kernels_run_and_are_kept_when_numbas_internals_change(call, write, change):
    assert [call(first=change), call(first=change)] == [(2, 0, ""), (2, 1, "")]
    assert {path.as_posix() for path in Path("demo").rglob("*")} == set(KERNELS)
    write("demo/constants.py", "STEP = 5\n")
    assert call(first=change) == (10, 0, "")


def test_a_damaged_cache_is_made_again(call):
    call()
    for file in Path("cache").rglob("*.nb?"):
        file.write_bytes(file.read_bytes()[:40])
    assert [call(), call()] == [(2, 0, ""), (2, 1, "")]


def test_a_kernel_with_zeroed_code_is_compiled_again(call):
    call()
    for file in Path("cache").rglob("*.nbc"):
        stored = file.read_bytes()
        file.write_bytes(stored[:200] + bytes(512) + stored[712:])
    assert [call(), call()] == [(2, 0, ""), (2, 1, "")]


def test_a_read_only_cache_is_still_read(call):
    if os.geteuid() == 0 and not shutil.which("setpriv"):
        pytest.skip("root may write anywhere, and there is no setpriv to give that up")
    call()
    for folder in Path("cache").glob("**/"):
        folder.chmod(0o555)
    as_user = ["setpriv", "--bounding-set", "-dac_override"] if os.geteuid() == 0 else []
    assert call(prefix=as_user) == (2, 1, "")


def test_without_a_writable_cache_kernels_still_run(call, write):
    result, _, warnings = call(str(write("a file", "")))
    assert (result, warnings.count("Set CHOPMATCH_CACHE")) == (2, 1)


def imported_at_the_top(name):
    for node in ast.parse(Path(sys.modules[name].__file__).read_text(encoding="utf-8")).body:
        if isinstance(node, ast.ImportFrom):
            yield from (node.module, *(f"{node.module}.{alias.name}" for alias in node.names))
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)


def test_the_digest_follows_every_import_of_the_syntax_tree(root):
    files = [path for path in (root / "src").rglob("*.py") if "\n@kernel" in path.read_text(encoding="utf-8")]
    assert len(files) > 10
    for module in (".".join(path.relative_to(root / "src").with_suffix("").parts) for path in files):
        importlib.import_module(module)
        followed = imported_files(module)
        imported = {name for source in followed for name in imported_at_the_top(source) if name in sys.modules}
        assert {module} | {name for name in imported if name.startswith(("chopper", "matcher"))} == set(followed)
