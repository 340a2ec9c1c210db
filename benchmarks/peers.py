"""What chopmatch is timed against. Each function runs as a process of its own: peers.py FUNCTION ARGUMENT..."""

import csv
import gzip
import os
import pickle
import sys
from itertools import islice
from multiprocessing import Pool
from pathlib import Path

TOP = 5


def rdkit_floor(table, part=0, parts=1):
    """Parse each structure and make its InChIKey."""
    from rdkit import Chem, RDLogger

    RDLogger.DisableLog("rdApp.*")
    with gzip.open(table, "rt", encoding="utf-8") as file:
        for row in islice(csv.DictReader(file, delimiter="\t", quoting=csv.QUOTE_NONE), part, None, parts):
            if mol := Chem.MolFromSmiles(row["smiles"]):
                Chem.MolToInchiKey(mol)


def rdkit_floor_on_all_cores(table):
    """The same work under a build's load: virtual cores that share a real one are slower when both are busy."""
    cores = os.cpu_count()
    with Pool(cores) as pool:
        pool.starmap(rdkit_floor, [(table, part, cores) for part in range(cores)])


def _entropy_spectra(path):
    import ms_entropy

    for spectrum in ms_entropy.read_one_spectrum(path):
        precursor = float(spectrum["pepmass"].split()[0])
        name = spectrum.get("title") or spectrum["feature_id"]
        yield {"id": name, "precursor_mz": precursor, "peaks": [[float(x) for x in peak] for peak in spectrum["peaks"]]}


def flash_index(spectra, index):
    import ms_entropy

    search = ms_entropy.FlashEntropySearch()
    search.build_index(list(_entropy_spectra(spectra)))
    Path(index).write_bytes(pickle.dumps(search))


def flash_search(spectra, index, method, output):
    search = pickle.loads(Path(index).read_bytes())
    with open(output, "w", encoding="utf-8", newline="") as file:
        table = csv.writer(file)
        for query in _entropy_spectra(spectra):
            found = search.search(query["precursor_mz"], query["peaks"], 0.01, 0.01, method)[f"{method}_search"]
            matching = found.nonzero()[0]
            best = matching[found[matching].argpartition(-TOP)[-TOP:]] if len(matching) > TOP else matching
            table.writerows((query["id"], search[place]["id"], found[place]) for place in best)


def matchms_index(spectra, index):
    from matchms.importing import load_from_mgf

    Path(index).write_bytes(pickle.dumps(sorted(load_from_mgf(spectra), key=lambda s: s.get("precursor_mz"))))


def matchms_search(spectra, index, output):
    import numpy as np
    from matchms.importing import load_from_mgf
    from matchms.similarity import CosineGreedy

    references = pickle.loads(Path(index).read_bytes())
    cosine = CosineGreedy(0.01)
    precursors = np.array([reference.get("precursor_mz") for reference in references])
    with open(output, "w", encoding="utf-8", newline="") as file:
        table = csv.writer(file)
        for query in load_from_mgf(spectra):
            near = references[slice(*precursors.searchsorted(query.get("precursor_mz") + np.array([-0.01, 0.01])))]
            scores = sorted((float(cosine.pair(other, query)["score"]), other.get("title")) for other in near)
            table.writerows((query.get("feature_id"), *row) for row in scores[-TOP:])


if __name__ == "__main__":
    globals()[sys.argv[1]](*sys.argv[2:])
