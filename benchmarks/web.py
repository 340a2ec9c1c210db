"""The web app's speed, alone and under load, and the size of a report. All traffic stays on loopback."""

import json
import re
import statistics
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor

import httpx
import tasks
from harness import MOUSE, WORK, command, library, timed

CLIENTS, REQUESTS = 20, 25


def measure():
    bodies = [
        {
            "precursor_mz": s.precursor_mz,
            "mz": s.mz.tolist(),
            "intensity": s.intensity.tolist(),
            "adduct": s.adduct.name,
        }
        for s in tasks.queries("hmdb")
    ]
    with subprocess.Popen(
        command("matcher", "serve", "-l", library("hmdb"), "--port", 0), stderr=subprocess.PIPE, text=True
    ) as server:
        try:
            address = next(found[0] for line in server.stderr if (found := re.search(r"http://127.0.0.1:\d+", line)))
            yield "one spectrum and its page", _spread(_visit(address, bodies[:100]))
            with ThreadPoolExecutor(CLIENTS + 1) as pool:
                batch = pool.submit(_batch, address)
                visits = pool.map(lambda client: _visit(address, bodies[client * 10 :][:REQUESTS]), range(CLIENTS))
                yield (
                    f"{CLIENTS} clients during a batch",
                    _spread([visit for of_client in visits for visit in of_client]),
                )
                yield "that batch", batch.result()
            yield "a batch alone", _batch(address)
        finally:
            server.terminate()
    figures = timed(
        "matcher", "search", MOUSE, "-l", library("hmdb"), "-l", library("train"), "-o", WORK / "report.html"
    )
    yield "report of the serum run", figures | {"file_mb": round((WORK / "report.html").stat().st_size / 1e6, 1)}


def _visit(address, bodies):
    """For each spectrum: milliseconds for the API's answer and for its page, and whether both were sound."""
    visits = []
    with httpx.Client(base_url=address, timeout=120, trust_env=False) as client:
        for body in bodies:
            answer = client.post("/api/search", json=body)
            page = client.get(answer.json().get("link", "/missing"))
            visits.append(
                (*(1000 * r.elapsed.total_seconds() for r in (answer, page)), answer.is_success and page.is_success)
            )
    return visits


def _spread(visits):
    api, pages, sound = zip(*visits)
    times = {
        name: [round(statistics.median(values)), round(max(values))]
        for name, values in (("api_ms", api), ("page_ms", pages))
    }
    return {"median_and_most": times, "visits": len(sound), "errors": sound.count(False)}


def _batch(address):
    began = time.perf_counter()
    answer = httpx.post(f"{address}/api/batch", content=MOUSE.read_bytes(), timeout=600, trust_env=False)
    return {"seconds": round(time.perf_counter() - began, 1), "last": json.loads(answer.text.splitlines()[-1])}
