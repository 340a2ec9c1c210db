import pytest

from chopper.chemistry.ionisation import find_ionising_groups
from chopper.chemistry.structure import molecule_of


@pytest.mark.parametrize(
    ("smiles", "groups"),
    [
        ("NC(CO)C(=O)O", {"acid", "base", "alcohol"}),
        ("OS(=O)(=O)Oc1ccccc1", {"acid"}),
        ("C[N+](C)(C)CCO", {"base", "alcohol"}),
        ("NC(=O)c1cccnc1", set()),
        ("Nc1ccc(O)cc1", set()),
        ("COC(=O)c1ccc(cc1)[N+](=O)[O-]", set()),
        ("c1ccc2[nH]ccc2c1", set()),
    ],
)
def test_the_groups_that_ionise(smiles, groups):
    found = find_ionising_groups(molecule_of(smiles))
    assert {name for name, is_there in found._asdict().items() if is_there} == groups
