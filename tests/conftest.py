import csv
import functools
import gzip
import io
import os
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from types import SimpleNamespace

import pytest
from click.testing import CliRunner

import chopper
import chopper.cli
import matcher
import matcher.cli
from chopper.errors import log
from chopper.files.locations import cache_folder, shipped
from chopper.reactions.routes import Rules
from matcher.inference.proposals import rivals

ROOT = Path(__file__).parent.parent
SLOW_FILES = ("test_workbench.py", "test_accuracy.py", "test_pages_agree.py", "test_random_reviews.py", "test_build.py")


def pytest_collection_modifyitems(items):
    """Begin with the slow files, so that no core is left waiting for one at the end."""
    items.sort(key=lambda item: item.path.name not in SLOW_FILES)


@pytest.fixture(scope="session", autouse=True)
def _scratch_cache(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        # Kernels stay in the user's cache, or each run of the tests would compile them all.
        patch.setenv("NUMBA_CACHE_DIR", os.environ.get("NUMBA_CACHE_DIR") or str(cache_folder()))
        patch.setenv("CHOPMATCH_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture(scope="session", autouse=True)
def _each_rival_and_route_made_once():
    """Many tests annotate the same examples, and these two pure functions are most of that work."""
    make = rivals._rivals_of
    made = {}

    def rivals_of(challenge, settings, model):
        spectrum = challenge.spectrum
        peaks = spectrum.mz.tobytes(), spectrum.intensity.tobytes()
        ion = spectrum.precursor_mz, spectrum.polarity, spectrum.charge, spectrum.adduct
        suspects = challenge.formula, challenge.adduct, tuple(challenge.seeds), frozenset(challenge.skeletons)
        cleaning = settings.precursor_tol, settings.fragment_tol, settings.deisotope, settings.adducts
        key = peaks, ion, suspects, cleaning, model.path
        if key not in made:
            made[key] = make(challenge, settings, model)
        return made[key]

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(rivals, "_rivals_of", rivals_of)
        patch.setattr(Rules, "routes_of", functools.cache(Rules.routes_of))
        yield


@pytest.fixture(autouse=True)
def _in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield
    log.handlers.clear()


@pytest.fixture(scope="session")
def root():
    return ROOT


@pytest.fixture(scope="session")
def examples():
    return ROOT / "examples"


@pytest.fixture(scope="session")
def data():
    if not os.environ.get("CHOPMATCH_DATA"):
        pytest.skip("CHOPMATCH_DATA does not name the folder of shared data")
    return Path(ROOT, os.environ["CHOPMATCH_DATA"])


@pytest.fixture(scope="session")
def read_tsv():
    def read(path):
        with (gzip.open if path.suffix == ".gz" else open)(path, "rt", encoding="utf-8") as file:
            lines = (line for line in file if not line.startswith("#"))
            return list(csv.DictReader(lines, delimiter="\t", quoting=csv.QUOTE_NONE))

    return read


@pytest.fixture(scope="session")
def starter_rows(read_tsv):
    return read_tsv(shipped("starter.tsv"))


@pytest.fixture
def write():
    def write_file(name, content):
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return Path(name)

    return write_file


@pytest.fixture
def run():
    """Run a command in this process. It must succeed, or with `fails`, end in a message."""

    def invoke(program, *arguments, fails=False, stdin=None):
        main = {"chopper": chopper.cli.main, "matcher": matcher.cli.main}[program]
        result = CliRunner().invoke(main, list(map(str, arguments)), stdin, catch_exceptions=False)
        assert bool(result.exit_code) == fails, result.output
        return result

    return invoke


@pytest.fixture
def search_rows(run):
    return lambda *arguments: list(
        csv.DictReader(io.StringIO(run("matcher", "search", *arguments, "--format", "csv").stdout))
    )


@pytest.fixture(scope="session")
def libraries(tmp_path_factory, examples):
    """The example files as libraries: suspects, the same with products, and standards."""
    folder = tmp_path_factory.mktemp("libraries")
    paths = SimpleNamespace(**{name: folder / f"{name}.db" for name in ("suspects", "products", "standards")})
    structures = [examples / "suspects.smi", examples / "molfiles"]
    chopper.build(structures, paths.suspects)
    chopper.build(structures, paths.products, reactions=True)
    matcher.import_spectra(examples / "standards.msp", paths.standards)
    return paths


@pytest.fixture(scope="session")
def library_of(tmp_path_factory):
    """Builds a library from SMILES by their names."""

    def build(compounds):
        folder = tmp_path_factory.mktemp("library")
        (folder / "a.smi").write_text("".join(f"{s} {name}\n" for name, s in compounds.items()), encoding="utf-8")
        chopper.build(folder / "a.smi", folder / "a.db")
        return folder / "a.db"

    return build


@pytest.fixture
def unknowns(examples):
    """Caffeine, theobromine, tryptophan, hippuric acid and tyramine sulfate."""
    return list(matcher.read_spectra(examples / "unknowns.mgf"))


@pytest.fixture
def file_server(tmp_path, monkeypatch):
    """Every public source, served from loopback. Each request takes the next of `answers`."""
    answers = []

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            status, body, declared = answers.pop(0)
            self.send_response(status)
            if declared is not None:
                self.send_header("Content-Length", str(declared))
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        names = ("hmdb5", "chebi", "pubchemlite", "coconut", "massbank")
        catalogue = "".join(f'[{name}]\nurl = "http://127.0.0.1:{server.server_port}/{name}"\n' for name in names)
        (tmp_path / "sources.toml").write_text(catalogue, encoding="utf-8")
        monkeypatch.setenv("CHOPMATCH_SOURCES", str(tmp_path / "sources.toml"))
        monkeypatch.setenv("CHOPMATCH_CACHE", str(tmp_path / "cache"))
        monkeypatch.setenv("NO_PROXY", "127.0.0.1")
        yield answers
        server.shutdown()


@pytest.fixture(scope="session")
def mutate():
    litter = [
        b"\n",
        b"\r",
        b"=",
        b":",
        b",",
        b";",
        b'"',
        b"-",
        b"\t",
        b" ",
        b"\0",
        b"\xff",
        b"nan",
        b"1e999",
        b"[",
        b">",
        b"9" * 30,
        "²٣".encode(),
    ]

    def damaged(content, rng):
        for _ in range(rng.randint(1, 5)):
            at, other = rng.randrange(len(content) + 1), rng.randrange(len(content) + 1)
            put = rng.choice([rng.choice(litter), content[other : other + rng.randint(1, 40)], b""])
            content = content[:at] + put + content[at + rng.choice([0, 0, 1, 3, 30]) :]
        return content

    return damaged


@pytest.fixture
def annotate_rows(run):
    return lambda *arguments: list(
        csv.DictReader(io.StringIO(run("matcher", "annotate", *arguments, "--format", "csv").stdout))
    )


@pytest.fixture(scope="session")
def study(examples):
    """The example run with its table, against the starter library."""
    with matcher.Searcher() as searcher:
        return matcher.annotate(
            matcher.read_spectra(examples / "study.mgf"), searcher, table=examples / "study_quant.csv"
        )
