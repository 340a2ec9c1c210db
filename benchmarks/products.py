"""The one-reaction library: its size and its accuracy."""

import csv
import gzip
from dataclasses import replace

import tasks
from harness import DATA, WORK, build_library, library, scored, timed

import chopper
from chopper.reactions.products import products_along
from chopper.reactions.routes import Rules
from chopper.reactions.table import read_reactions

LOSSES = {"sulfate": 25, "glycine": 23, "acetyl": 17, "methyl": 3}
GLUCURONIDE = {"glucuronide": 53}  # dev has none


def measure():
    plain = build_library("small")
    full = build_library("products")
    yield "plain build", plain
    yield "with reactions", full | {"times_plain": round(full["cpu"] / plain["cpu"], 2)}
    yield (
        "standards, only",
        scored("standards", tasks.table("standards", "products", reactions="only", fragment_tol="0.005Da")),
    )
    yield "standards, only, each taken out of the library", _unlisted_standards()
    with chopper.Library(library("products")) as opened:
        listed = {compound.inchikey[:14] for compound in opened}
    answer = tasks.answers("hmdb")
    for mode in ("never", "fallback"):
        found = list(tasks.results(tasks.queries("hmdb"), answer, library("products"), reactions=mode))
        for name, wanted in (("listed", True), ("others", False)):
            yield (
                f"hmdb, {mode}, {name}",
                _rates([r for r in found if (answer[r.spectrum.id] in listed) == wanted], answer),
            )
        tops = [
            (r.hits[0].confidence, tasks.within(r, answer[r.spectrum.id], 1))
            for r in found
            if r.hits and r.hits[0].kind == "product"
        ]
    yield (
        "hmdb, products in first place",
        {
            "count": len(tops),
            "mean_confidence": tasks.percent(c for c, _ in tops),
            "right": tasks.percent(r for _, r in tops),
        },
    )
    yield from _conjugates("dev", LOSSES)
    yield from _conjugates("train", GLUCURONIDE)


def _rates(found, answer):
    rates = {
        name: tasks.percent(tasks.within(r, answer[r.spectrum.id], k) for r in found)
        for name, k in (("top1", 1), ("top3", 3), ("reached", 10**6))
    }
    return {"spectra": len(found), **rates}


def _without(name, answers, parents):
    """The small HMDB list less the answers, with the given parents, and with reactions."""
    with gzip.open(DATA / "structures/hmdb_8021.tsv.gz", "rt", encoding="utf-8") as file:
        kept = [
            row["smiles"]
            for row in csv.DictReader(file, delimiter="\t", quoting=csv.QUOTE_NONE)
            if row["inchikey"][:14] not in answers
        ]
    (WORK / f"{name}.smi").write_text("\n".join(kept + parents), encoding="utf-8")
    timed("chopper", "build", WORK / f"{name}.smi", "--reactions", "-o", WORK / f"{name}-out.db", "--overwrite")
    return WORK / f"{name}-out.db"


def _unlisted_standards():
    answer = tasks.answers("standards")
    path = _without("standards", set(answer.values()), [])
    return _rates(
        list(tasks.results(tasks.queries("standards"), answer, path, reactions="only", fragment_tol="0.005Da")), answer
    )


def _conjugates(source, losses):
    """A compound counts if the loss of the group leaves a parent. A methyl must be on a heteroatom."""
    reactions = {reaction.number: reaction for reaction in read_reactions().values()}
    kinds = {}
    parents = {}
    for kind, number in losses.items():
        rules = Rules((reactions[number],))
        for example in tasks.examples(source):
            smiles = example.structure.smiles
            made = products_along(rules, smiles, rules.routes_of(smiles, steps=1))
            found = [each for each in made if kind != "methyl" or each.steps[0].site[0] != "C"]
            if found and not example.structure.charge:
                kinds.setdefault(kind, []).append(example)
                parents[found[0].structure.inchikey[:14]] = found[0].structure.smiles
    conjugates = {example.key for examples in kinds.values() for example in examples} - set(parents)
    path = _without("conjugates", conjugates, list(parents.values()))
    for kind, examples in kinds.items():
        examples = [example for example in examples if example.key in conjugates]
        spectra = [
            replace(s, id=e.key) for e in examples for s in e.spectra[len(e.spectra) // 6 :: len(e.spectra) // 3 + 1]
        ]
        answer = {spectrum.id: spectrum.id for spectrum in spectra}
        rates = _rates(list(tasks.results(spectra, answer, path)), answer)
        yield f"{source}, {kind}", {"compounds": len(examples), **rates}
