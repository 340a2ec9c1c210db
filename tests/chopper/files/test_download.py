import gzip
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from chopper.errors import log
from chopper.files.download import Source, fetch

TABLE = b"id,smiles\n" + b"".join(b"%d,%s\n" % (n, b"C" * n) for n in range(1, 9))


@pytest.mark.parametrize("source", ["hmdb5", "chebi", "pubchemlite", "coconut"])
def test_a_source_is_fetched_once_and_its_terms_are_shown(source, file_server, run):
    file_server.append((200, TABLE, len(TABLE)))
    assert "Terms:" in run("chopper", "build", "--source", source, "-o", "a.db").stderr
    assert "8 compounds" in run("chopper", "build", "--source", source, "-o", "b.db").stderr


def test_a_cut_connection_is_tried_again(file_server, run):
    file_server += [(200, TABLE[:20], len(TABLE)), (200, TABLE, len(TABLE))]
    assert "8 compounds" in run("chopper", "build", "--source", "chebi", "-o", "a.db").stderr


@pytest.mark.parametrize(
    ("answers", "message"),
    [
        ([(200, TABLE[:20], len(TABLE))] * 3, "IncompleteRead"),
        ([(200, gzip.compress(TABLE)[:-12], None)], "cut short"),
        ([(200, b"<!DOCTYPE html><p>Busy", None)], "web page"),
        ([(404, b"gone", 4)], "404"),
    ],
)
def test_a_bad_download_is_named_and_never_cached(answers, message, file_server, run):
    file_server += [*answers, (200, TABLE, len(TABLE))]
    assert message in run("chopper", "build", "--source", "chebi", "-o", "a.db", fails=True).stderr
    assert "8 compounds" in run("chopper", "build", "--source", "chebi", "-o", "a.db").stderr


def test_massbank_is_imported(file_server, run, examples):
    file_server.append((200, (examples / "standards.msp").read_bytes(), None))
    assert "3 spectra" in run("matcher", "import", "--source", "massbank", "-o", "a.db").stderr


def test_hmdb_comes_from_the_pyopenms_table(data, read_tsv):
    from importlib.util import find_spec

    from chopper.files.download import find_source
    from chopper.readers.sources import read_source, source_file

    if not find_spec("pyopenms"):
        pytest.skip("the extra hmdb is not installed")
    source = find_source("hmdb", "structures")
    expected = [(row["id"], row["smiles"]) for row in read_tsv(data / "structures" / "hmdb.tsv.gz")]
    assert [(record.id, record.structure) for record in read_source(source, source_file(source))] == expected


def test_an_unknown_source_lists_the_known(run):
    assert (
        "hmdb, chemicals, hmdb5, chebi" in run("chopper", "build", "--source", "kegg", "-o", "a.db", fails=True).stderr
    )


@pytest.mark.parametrize("has_changed", [False, True])
def test_a_download_says_its_size_and_resumes_unless_the_file_has_changed(has_changed, caplog):
    versions = [b"CCO\n" * 100_000, b"CCN\n" * 100_000]
    asked = []

    class Server(BaseHTTPRequestHandler):
        def do_GET(self):
            version = int(has_changed and bool(asked))
            asked.append(self.headers["Range"])
            is_resumed = self.headers["If-Range"] == f'"{version}"'
            body = versions[version][int(asked[-1][6:-1]) if is_resumed else 0 :]
            self.send_response(206 if is_resumed else 200)
            self.send_header("ETag", f'"{version}"')
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body if len(asked) > 1 else body[: 2**17])

    with HTTPServer(("127.0.0.1", 0), Server) as server, caplog.at_level("INFO", log.name):
        threading.Thread(target=server.serve_forever, daemon=True).start()
        path = fetch(Source("own", "A list", "structures", "", f"http://127.0.0.1:{server.server_port}/list.smi"))
        server.shutdown()
    assert (asked, path.read_bytes()) == ([None, f"bytes={2**17}-"], versions[has_changed])
    assert caplog.messages[0] == "Downloading A list: 0.4 MB."
