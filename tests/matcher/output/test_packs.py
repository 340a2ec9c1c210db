import base64
import gzip

from matcher.output.packs import PACK, packed


def test_each_piece_is_at_its_place_whatever_a_name_holds():
    count = 2 * PACK + 1
    structures = ["C" * (1 + number % 7) for number in range(count)]
    result = packed(structures, lambda numbers: [f'<p title="α\0">{number}\ud800' for number in numbers])
    packs = [gzip.decompress(base64.b64decode(pack)).decode().split("\0") for pack in result["packs"]]
    found = [packs[place // result["size"]][place % result["size"]] for place in result["places"]]
    assert found == [f'<p title="α">{number}?' for number in range(count)]
