"""Lists as people keep them: each name gets its own structure."""

import datetime

import openpyxl
import pytest

import chopper
import matcher

ANISOLE, PHENOL, CRESOL = "COc1ccccc1", "Oc1ccccc1", "Cc1ccc(O)cc1"


@pytest.fixture
def built(write):
    def build(text, name="list.csv", **options):
        path = write(name, text) if text else name
        info = chopper.build(path, "x.db", intensities=False, read_options=chopper.ReadOptions(**options))
        assert info["records"] + info.get("parts", 0) == info["compounds"] + info["skipped"] + info["duplicates"]
        with chopper.Library("x.db") as library:
            return list(library)

    return build


def named(compounds):
    return [(compound.name, compound.formula) for compound in compounds]


@pytest.mark.parametrize(
    ("header", "row", "name"),
    [
        ("parent_name,parent_SMILES,TP_name,TP_SMILES", "Anisole,{A},Phenol,{P}", "Phenol"),
        ("Drug,Drug SMILES,Metabolite,Metabolite SMILES", "Anisole,{A},Phenol,{P}", "Phenol"),
        ("Name,Parent SMILES,Metabolite,Metabolite SMILES", "Anisole,{A},Phenol,{P}", "Phenol"),
        ("SMILES (product),SMILES (parent),Name (parent),Name (product)", "{P},{A},Anisole,Phenol", "Phenol"),
        ("Drug,SMILES,Metabolite,Metabolite_SMILES", "Anisole,{A},Phenol,{P}", "Anisole"),
        ("Drug,SMILES,Metabolite,SMILES", "Anisole,{A},Phenol,{P}", "Anisole"),
        ("SMILES,Name,SMILES,Name", "{A},Anisole,{P},Phenol", "Anisole"),
        ("Name1,SMILES1,Name2,SMILES2", "Anisole,{A},Phenol,{P}", "Anisole"),
        ("Parent,Parent SMILES,Name,SMILES", "Anisole,{A},Phenol,{P}", "Phenol"),
        ("Parent,Parent SMILES,Name,TP SMILES", "Anisole,{A},Phenol,{P}", "Phenol"),
        ("", "Anisole,{A},Phenol,{P}", "Anisole"),
    ],
)
def test_a_structure_gets_its_own_name_and_the_choice_is_told(built, caplog, header, row, name):
    found = built(f"{header}\n{row.format(A=ANISOLE, P=PHENOL)}\n")
    assert named(found) == [(name, {"Anisole": "C7H8O", "Phenol": "C6H6O"}[name])]
    assert "several columns of structures" in caplog.text


def test_a_product_never_borrows_from_its_parent(built):
    text = f"Name,CAS,Formula,Parent_SMILES,TP_SMILES\nAnisole,100-66-3,C7H8O,{ANISOLE},{PHENOL}\nX,1-1-1,,{CRESOL},\n"
    [phenol] = built(text)
    assert (phenol.id, phenol.name, phenol.note) == (phenol.inchikey, "", "")


def test_a_chosen_column_brings_its_names(built, caplog):
    text = f"Drug,Drug SMILES,Metabolite,Metabolite SMILES\nAnisole,{ANISOLE},Phenol,{PHENOL}\n"
    assert named(built(text, structure_column="Drug SMILES")) == [("Anisole", "C7H8O")]
    assert not caplog.text.count("several columns")


def test_two_notations_of_one_compound_are_no_choice(built, caplog):
    assert named(built("Name,SMILES,Kekule SMILES\nPhenol,Oc1ccccc1,OC1=CC=CC=C1\n")) == [("Phenol", "C6H6O")]
    assert "several columns" not in caplog.text


@pytest.mark.parametrize("codes", [("P", "N"), ("POS", "NO"), ("CSF", "B")])
def test_codes_are_no_smiles(built, codes):
    with pytest.raises(chopper.InputError, match="no column holds SMILES"):
        built("Name,Kind\n" + "".join(f"suspect {code},{code}\n" for code in codes))


def test_cells_of_several_lines(built):
    enzymes = "\n".join(f"CYP{number}" for number in range(30))
    rows = [f'{PHENOL},"Phenol\nCarbolic acid",,M1,"{enzymes}",{ANISOLE}', f'{CRESOL},,2879,M2,"{enzymes}",Cc1ccccc1']
    found = built("\n".join(["SMILES,Synonyms,PUBCHEM_CID,Metabolite ID,Enzyme(s),Precursor SMILES", *rows]))
    assert [(c.id, c.name, c.formula) for c in found] == [("M1", "Phenol", "C6H6O"), ("2879", "", "C7H8O")]


def test_a_row_without_a_name_takes_its_systematic_one(built):
    found = built(f"identifier,canonical_smiles,name,iupac_name\na,{PHENOL},Carbol,phenol\nb,{ANISOLE},,methoxybenzene")
    assert [compound.name for compound in found] == ["Carbol", "methoxybenzene"]


def test_cas_numbers_that_became_dates(built, caplog):
    book = openpyxl.Workbook()
    book.active.append(["CAS", "SMILES"])
    for date in ((1980, 5, 7), (2164, 8, 1), (2021, 3, 15)):
        book.active.append([datetime.datetime(*date), PHENOL])
    book.active.append(["5/7/1980", ANISOLE])
    book.save("list.xlsx")
    ids = [compound.id for compound in built("", "list.xlsx")]
    assert (ids[:2], ids[3]) == (["80-05-7", "2164-08-1"], "80-05-7")
    assert "line 4: the id 2021-03-15" in caplog.text


@pytest.mark.parametrize(
    ("column", "value", "smiles", "is_doubted"),
    [
        ("Formula", "C7H8O2", ANISOLE, True),
        ("Formula", "C7H10O", ANISOLE, True),
        ("Exact mass", "124.0524", ANISOLE, True),
        ("Formula", "C7H9O+", ANISOLE, False),
        ("Formula", "C8H11N.HCl", "NCCc1ccccc1.Cl", False),
        ("Formula", "C8H12ClN", "NCCc1ccccc1.Cl", False),
        ("Formula", "C8H11N · HCl", "NCCc1ccccc1", False),
        ("Formula", "C7H8O", "[2H]C([2H])([2H])Oc1ccccc1", False),
        ("Formula", "see label", ANISOLE, False),
        ("MW", "551.5", "Brc1c(Br)c(Br)c(Br)c(Br)c1Br", False),
    ],
)
def test_a_structure_is_held_against_its_row(built, column, value, smiles, is_doubted):
    [compound] = built(f"Name,SMILES,{column}\nx,{smiles},{value}\n")
    assert (value in compound.note) == is_doubted
    with chopper.Library("x.db") as library:
        assert len(library.changed(only_doubtful=True)) == is_doubted


def test_the_structure_that_agrees_with_the_formula_is_taken(built):
    text = 'Name,SMILES,InChI,Formula\nEthanol,CCCO,"InChI=1S/C2H6O/c1-2-3/h3H,2H2,1H3",C2H6O\n'
    assert named(built(text)) == [("Ethanol", "C2H6O")]


@pytest.mark.parametrize(
    ("smiles", "formulas"),
    [
        ("[Zn+2].[O-]C(=O)c1ccccn1.[O-]C(=O)c1ccccn1", ["C12H8N2O4Zn", "C6H5NO2"]),
        ("O([Cu]Oc1cccc2cccnc12)c1cccc2cccnc12", ["C18H12CuN2O2", "C9H7NO"]),
        ("[Fe+2].[O-]C(=O)C=CC([O-])=O", ["C4H2FeO4", "C4H4O4"]),
        ("NCCc1ccccc1.Oc1ccccc1.Cl", ["C8H11N", "C6H6O"]),
        ("NCCc1ccccc1.OC(=O)C=CC(O)=O", ["C8H11N"]),
        ("[Fe+2].C1=CC2=NC1=CC1=CC=C([N-]1)C=C1C=CC(=N1)C=C1C=CC(=C2)[N-]1", ["C20H12FeN4"]),
        ("CCCC[Sn](CCCC)(CCCC)Oc1ccccc1", ["C18H32OSn"]),
        ("[Pt+2].NCCN.[Cl-].[Cl-]", ["C2H8Cl2N2Pt"]),
    ],
)
def test_each_part_that_lc_ms_sees_is_stored(built, smiles, formulas):
    assert named(built(f"Name,SMILES\nx,{smiles}\n")) == [("x", formula) for formula in formulas]


def test_ms_ready_structures_are_preferred_but_keep_labels(built):
    rows = [
        "Zinc phenolate,[Zn+2].[O-]c1ccccc1.[O-]c1ccccc1,Oc1ccccc1,C12H10O2Zn",
        f"Anisole-d3,[2H]C([2H])([2H])Oc1ccccc1,{ANISOLE},",
        f'Blend,,"{PHENOL}, {CRESOL}",',
    ]
    found = built("\n".join(["Name,SMILES,MS_Ready_SMILES,Formula", *rows]))
    assert [compound.formula for compound in found] == ["C6H6O", "C7H5[2H]3O", "C7H8O", "C6H6O"]
    assert not found[0].note


def test_a_hit_says_that_it_is_a_part_unless_it_is_listed_as_itself(write, unknowns):
    caffeine = "Cn1cnc2c1c(=O)n(C)c(=O)n2C"
    chopper.build(write("a.smi", f"{caffeine}.CC(C)Cc1ccc(cc1)C(C)C(=O)O tablet\n"), "tablets.db")
    chopper.build(write("b.smi", f"{caffeine} Caffeine\n"), "pure.db")
    with matcher.Searcher("tablets.db") as searcher:
        hit = next(searcher.search(unknowns)).hits[0]
    assert (hit.name, hit.note) == ("tablet", "one part of a listed salt or mixture, C21H28N4O4")
    with matcher.Searcher(["tablets.db", "pure.db"]) as searcher:
        hit = next(searcher.search(unknowns)).hits[0]
    assert (hit.name, hit.note) == ("Caffeine", "")


def test_a_sheet_whose_cells_lie_far_apart_is_refused(run):
    book = openpyxl.Workbook()
    for row in range(1, 400):
        book.active.cell(row, 1, "smiles" if row == 1 else "CCO")
    book.active.cell(399, 16_000, "a stray note")
    book.save("far.xlsx")
    assert "far to the right" in run("chopper", "build", "far.xlsx", "-o", "a.db", fails=True).stderr
