import gzip
import io
import random
import zipfile

import openpyxl
import pytest
from rdkit import Chem

import chopper
from chopper import InputError, ReadOptions
from chopper.chemistry.structure import parse_structure
from chopper.readers.detect import read_structures

TABLE = 'id,name,smiles,count\n1,"1,2-ethanediol",OCCO,7\n2,β-alanine,NCCC(=O)O,8\n'
EXPECTED = [("1", "1,2-ethanediol", "OCCO", {"count": "7"}), ("2", "β-alanine", "NCCC(=O)O", {"count": "8"})]


def zipped(**files):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def spreadsheet():
    book = openpyxl.Workbook()
    book.active.append(["Read me first"])
    sheet = book.create_sheet()
    for row in (
        ["My suspects"],
        [],
        ["ID", "Name", "SMILES", "count"],
        [1, "1,2-ethanediol", "OCCO", 7],
        [2, "β-alanine", "NCCC(=O)O", 8.0],
    ):
        sheet.append(row)
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


SAME_TABLE = {
    "plain": TABLE,
    "bom": TABLE.encode("utf-8-sig"),
    "utf-16": TABLE.encode("utf-16"),
    "utf-16 without a mark": TABLE.encode("utf-16-be"),
    "crlf and blank rows": TABLE.replace("\n", "\r\n,,,\r\n\r\n"),
    "cr": TABLE.replace("\n", "\r"),
    "semicolons": "sep=;\nID;Name;SMILES;count\n1;1,2-ethanediol;OCCO;7\n2;β-alanine;NCCC(=O)O;8\n",
    "bars": "Identifier|CompoundName|SMILES|count\n1|1,2-ethanediol|OCCO|7\n2|β-alanine|NCCC(=O)O|8\n",
    "comptox": "DTXSID\tPREFERRED_NAME\tSMILES\tcount\n1\t1,2-ethanediol\tOCCO\t7\n2\tβ-alanine\tNCCC(=O)O\t8",
    "a title": "Suspects, March\n\n" + TABLE,
    "an unknown heading": TABLE.replace("smiles", "Struktur"),
    "gzip": gzip.compress(TABLE.encode()),
    "zip": zipped(a=TABLE, readme="Nothing to see here."),
    "xlsx": spreadsheet(),
}


def read(path, **options):
    return [(r.id, r.name, r.structure, r.extra) for r in read_structures(path, ReadOptions(**options))]


@pytest.mark.parametrize("kind", SAME_TABLE)
def test_every_way_of_saving_a_table_reads_the_same(kind, write):
    assert read(write("table.dat", SAME_TABLE[kind])) == EXPECTED


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("CCO\nCCN\n", [("", "CCO"), ("", "CCN")]),
        ("CCO ethyl alcohol\nOCCO 1,2-ethanediol\n", [("ethyl alcohol", "CCO"), ("1,2-ethanediol", "OCCO")]),
        ("OCCO 1,2-ethanediol\nNCCN 1,2-diamine\n", [("1,2-ethanediol", "OCCO"), ("1,2-diamine", "NCCN")]),
        ("C1CC\tbroken\nCCO\tethanol\n", [("broken", "C1CC"), ("ethanol", "CCO")]),
        ("# my list\nCCO\tethanol\n#CCN\tout\n", [("ethanol", "CCO")]),
        ("ethanol,CCO\nglycol,OCCO\n", [("ethanol", "CCO"), ("glycol", "OCCO")]),
        ("InChI=1S/C2H6O/c1-2-3/h3H,2H2,1H3\n", [("", "InChI=1S/C2H6O/c1-2-3/h3H,2H2,1H3")]),
        ("inchi\nInChI=1S/C2H6O/c1-2-3/h3H,2H2,1H3\n", [("", "InChI=1S/C2H6O/c1-2-3/h3H,2H2,1H3")]),
        ('name\tsmiles\n"stray\tCCO\nnext\tCCN\n', [('"stray', "CCO"), ("next", "CCN")]),
        ('name,smiles\n"two\nlines",CCO\n', [("two\nlines", "CCO")]),
        ("name,smiles\n#1 suspect,CCO\n", [("#1 suspect", "CCO")]),
    ],
)
def test_lists(text, expected, write):
    assert [(name, structure) for _, name, structure, _ in read(write("list", text))] == expected


def test_columns_can_be_chosen(write):
    path = write("t.csv", "a,b,parent,product\nx,y,CCO,CC=O\n")
    assert read(path, structure_column="Product", id_column="b", name_column="1") == [
        ("y", "x", "CC=O", {"parent": "CCO"})
    ]
    with pytest.raises(InputError, match=r"no column 'c'. Its columns are: a, b"):
        read(path, id_column="c")


def test_a_code_page_is_named_and_can_be_given(write, caplog):
    assert read(write("a.csv", "name,smiles\nCaféine,CCO\n".encode("cp1252")))[0][1] == "Caféine"
    assert "a.csv, line 2: not UTF-8" in caplog.text
    assert read(write("b.csv", "name,smiles\nЭтанол,CCO\n".encode("cp1251")), encoding="cp1251")[0][1] == "Этанол"


def sdf(v3000=False):
    block = (Chem.MolToV3KMolBlock if v3000 else Chem.MolToMolBlock)(Chem.MolFromSmiles("NCC(=O)O"))
    return f"{block}> <LM_ID>\nLM1\n\n> <COMMON_NAME>\nGlycine\n\n$$$$\n" * 2


@pytest.mark.parametrize(
    "text",
    [
        sdf(),
        sdf(v3000=True),
        sdf().replace("M  END\n", ""),
        sdf().replace("$$$$\n", "$$$$\n\n"),
        sdf().lstrip("\n"),
        sdf().replace("\n", "\n\n"),
        sdf()[:-6],
    ],
)
def test_damaged_sdf_is_mended(text, write):
    records = list(read_structures(write("a.sdf", text)))
    assert [(r.id, r.name, parse_structure(r.structure).formula) for r in records] == [
        ("LM1", "Glycine", "C2H5NO2")
    ] * 2


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "empty"),
        (bytes(range(256)) * 9, "not text"),
        ("name,mass\ncaffeine,194\n", "no column holds SMILES"),
        ("BEGIN IONS\n", "holds spectra"),
        (gzip.compress(TABLE.encode())[:-9], "cut short"),
        ("smiles\nCCO\n" + "C" * 1_300_000, "line 3: longer than the limit"),
        (zipped(bomb=b"\n" * 150_000_000), "unpacks to over"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 40 else "",
)
def test_refusals_name_the_file_and_the_cause(content, message, write):
    with pytest.raises(InputError, match=f"bad.txt.*{message}"):
        read(write("bad.txt", content))


def test_every_structure_file_of_the_manifest(data, read_tsv):
    rows = [row for row in read_tsv(data / "formats" / "manifest.tsv") if row["kind"] == "structures"]
    refused = {"chebi_v2000.mol": "valence", "chebi_v3000.mol": "R group"}
    for row in rows:
        path = data / "formats" / row["file"]
        if row["file"] in refused:
            with pytest.raises(InputError, match=f"(?s)1 read.*{refused[row['file']]}"):
                chopper.build(path, "refused.db")
            continue
        info = chopper.build(path, "lib.db", overwrite=True, intensities=False)
        assert info["records"] == int(row["records"]), row["file"]
        assert info["skipped"] <= {"chebi.sdf.gz": 1, "nci_5k.smi": 20}.get(row["file"], 0), row["file"]
    assert len(rows) == 9


def test_fuzzing_finds_only_clear_errors(write, mutate):
    rng, outcomes = random.Random(4), set()
    samples = [
        sdf().encode(),
        sdf(True).encode(),
        *(s if isinstance(s, bytes) else s.encode() for s in SAME_TABLE.values()),
    ]
    for _ in range(1500):
        try:
            outcomes |= {
                bool(parse_structure(r.structure))
                for r in read_structures(write("f", mutate(rng.choice(samples), rng)))
            }
        except InputError:
            outcomes.add(False)
    assert outcomes == {True, False}
