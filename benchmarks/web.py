"""The web app's speed, alone, under load and with a large study. All traffic stays on loopback."""

import json
import re
import shutil
import statistics
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace

import httpx
import numpy as np
import tasks
from harness import HUMAN, MOUSE, WORK, command, library, timed
from playwright.sync_api import sync_playwright

import matcher

CLIENTS = 20
REQUESTS = 25
FEATURES = 30_000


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
    with _serving("-l", library("hmdb")) as address:
        yield "one spectrum and its page", _spread(_visit(address, bodies[:100]))
        with ThreadPoolExecutor(CLIENTS + 1) as pool:
            batch = pool.submit(_batch, address)
            visits = pool.map(lambda client: _visit(address, bodies[client * 10 :][:REQUESTS]), range(CLIENTS))
            yield f"{CLIENTS} clients during a batch", _spread([visit for of_client in visits for visit in of_client])
            yield "that batch", batch.result()
        yield "a batch alone", _batch(address)


def workbench():
    """A study of 30,000 features in Chromium: the human run's, over and over."""
    timed("matcher", "annotate", HUMAN, "-l", library("hmdb"), "-o", WORK / "human-study.db")
    one = matcher.read_study(WORK / "human-study.db")
    many = []
    for copy in range(FEATURES // len(one) + 1):
        for each in one:
            spectrum = replace(each.result.spectrum, id=f"{copy}-{each.result.spectrum.id}")
            group = each.group and each.group + copy * len(one)
            many.append(each._replace(result=each.result._replace(spectrum=spectrum), group=group))
    (path := WORK / "large-study.db").unlink(missing_ok=True)
    matcher.write_annotations(replace(one, annotations=many, areas=np.empty((len(many), 0))), path)
    with _serving(path) as address, sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        steps = {
            "open": (lambda: page.goto(address), "#feature h2"),
            "reload": (page.reload, "#feature h2"),
            "next feature": (lambda: page.keyboard.press("ArrowDown"), "#feature[aria-busy=false]"),
            "accept": (lambda: page.keyboard.press("a"), ".tag.accepted"),
            "sort": (lambda: page.get_by_role("button", name="m/z", exact=True).click(), "th[aria-sort]"),
            "find": (lambda: page.get_by_label("Find").fill("carnitine"), "#unfilter:enabled"),
        }
        yield "features", {"count": len(many), "file_mb": round(path.stat().st_size / 1e6)}
        for name, (act, sign) in steps.items():
            began = time.perf_counter()
            act()
            page.locator(sign).wait_for(state="attached")
            yield name, {"seconds": round(time.perf_counter() - began, 2)}


@contextmanager
def _serving(*arguments):
    with subprocess.Popen(
        command("matcher", "serve", *arguments, "--port", 0), stderr=subprocess.PIPE, text=True
    ) as server:
        try:
            yield next(found[0] for line in server.stderr if (found := re.search(r"http://127.0.0.1:\d+", line)))
        finally:
            server.terminate()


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
