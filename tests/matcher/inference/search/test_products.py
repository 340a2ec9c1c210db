import json

import chopper
from matcher import Searcher, Settings, Spectrum


def hits(library, spectrum, **settings):
    with Searcher(library) as searcher:
        return next(searcher.search([spectrum], Settings(top=0, **settings))).hits


def test_a_conjugate_is_found_from_its_parent(libraries, unknowns):
    top = hits(libraries.products, unknowns[4])[0]
    assert (top.kind, top.parent_name, top.reaction, top.site) == ("product", "Tyramine", "sulfate conjugation", "O8")
    assert top.smiles == "NCCc1ccc(OS(=O)(=O)O)cc1"
    assert hits(libraries.products, unknowns[4], reactions="never") == []


def test_fallback_leaves_a_good_known_hit_alone(libraries, unknowns):
    assert [hit.name for hit in hits(libraries.products, unknowns[0])] == ["Caffeine"]
    always = hits(libraries.products, unknowns[0], reactions="always")
    assert (always[0].name, always[0].kind, {hit.kind for hit in always[1:]}) == ("Caffeine", "predicted", {"product"})


def test_a_known_product_reached_in_three_ways_is_one_hit_with_a_parent(libraries, unknowns):
    only = hits(libraries.products, unknowns[0], reactions="only")
    assert (only[0].name, only[0].reaction) == ("Caffeine", "methylation")
    assert len({hit.inchikey[:14] for hit in only}) == len(only)
    assert all(hit.parent_id for hit in only)


def test_sites_that_a_score_cannot_tell_apart_are_one_group(write, run):
    chopper.build(write("a.smi", "CCCCCCCC(=O)NCC(=O)O octanoylglycine\n"), "a.db", reactions=True)
    words = ("matcher", "search", "-l", "a.db", "--peaks", "74.0248 1", "--precursor", 216.1241, "--score", "fit")
    group = [row for row in json.loads(run(*words, "--format", "json").stdout) if row["rank"] == 1]
    assert len(group) > 1
    assert {tuple(sorted(row["site_group"].split(" or "))) for row in group} == {
        tuple(sorted(row["site"] for row in group))
    }
    assert sum("octanoylglycine" in line for line in run(*words, "--top", 1).stdout.splitlines()) == 1


def test_a_product_is_named_after_the_parent_in_its_own_row(write):
    chopper.build(
        write("a.smi", "CCCCNC(=O)c1ccccc1O phenol\nCCCCNC(=O)c1ccccc1OCC ether\nCCCNC(=O)c1ccccc1OC short\n"),
        "a.db",
        reactions=True,
    )
    spectra = [Spectrum([mz], [1], 208.1332, "[M+H]+") for mz in (121.0284, 135.0441, 57.0699, 43.0542)]
    with Searcher("a.db") as searcher:
        together = [result.hits for result in searcher.search(spectra, Settings(reactions="only"))]
    assert together == [
        hits("a.db", spectrum, reactions="only")[: len(found)] for spectrum, found in zip(spectra, together)
    ]
    assert all(hit.id.startswith(hit.parent_id) for found in together for hit in found if hit.id != "short")
