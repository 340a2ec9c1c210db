"""Build a library, search it, and draw the best hit. It writes suspects.db and mirror.png where it is run."""

from pathlib import Path

import chopper
import matcher

here = Path(__file__).parent
chopper.build([here / "suspects.smi", here / "molfiles"], "suspects.db", overwrite=True)

with matcher.Searcher("suspects.db") as searcher:
    results = list(searcher.search(matcher.read_spectra(here / "unknowns.mgf"), matcher.Settings(top=1)))

for result in results:
    print(result.spectrum.id, [(hit.name, round(hit.confidence, 2)) for hit in result.hits] or result.status)

matcher.compare(results[0].spectrum, results[0].hits[0].smiles, plot="mirror.png")
