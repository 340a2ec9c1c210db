"""The lipid classes, and the peaks that mark each.

The marks are those of the usual rules for collision-induced dissociation. Their least heights, and how often each rule
is taken to be right when the formula is, are set by hand.
"""

from typing import NamedTuple


class Mark(NamedTuple):
    """A fragment, or a loss from the core ion, of at least a height against the highest fragment."""

    mass: float
    is_loss: bool
    least: float


class Rule(NamedTuple):
    """It holds for these adducts if so many of its marks show."""

    adducts: tuple[str, ...]
    marks: tuple[Mark, ...]
    needed: int = 1
    chains_suffice: bool = False  # in place of the marks


class LipidClass(NamedTuple):
    """Its formulas differ from that of the `example` species by CH2 for each carbon and by H2 for each double bond."""

    name: str  # with {} for the chains
    example: tuple[int, int, str]  # carbons, double bonds and formula
    carbons: range
    chains: int  # that are acyl chains alike, and can be told from peaks; else 0
    rules: tuple[Rule, ...]
    compound_class: str  # in libraries/classes.tsv
    reliability: float = 0.97


def _ions(least: float, *masses: float) -> tuple[Mark, ...]:
    return tuple(Mark(mass, False, least) for mass in masses)


def _losses(least: float, *masses: float) -> tuple[Mark, ...]:
    return tuple(Mark(mass, True, least) for mass in masses)


_PROTON, _METAL = ("[M+H]+", "[2M+H]+"), ("[M+Na]+", "[M+K]+", "[2M+Na]+")
_AMMONIUM, _DRY = ("[M+H]+", "[M+NH4]+"), ("[M+H]+", "[M+H-H2O]+")
_BARE, _ANION = ("[M-H]-",), ("[M+HCOO]-", "[M+CH3COO]-", "[M+Cl]-")

_CHOLINE = (
    Rule(_PROTON, _ions(0.15, 184.0733)),
    Rule(_METAL, (*_losses(0.02, 59.0735, 183.066), *_ions(0.02, 146.9818, 162.9557, 104.107, 86.0964)), 2),
    Rule(_ANION, _losses(0.02, 14.0157)),  # this also tells a formate from the acetate of its homologue
)
_ETHANOLAMINE = (
    Rule(_PROTON, _losses(0.05, 141.0191)),
    Rule(_METAL, (*_losses(0.02, 43.0422, 141.0191), *_ions(0.02, 164.0083)), 2),
    Rule(_BARE, _ions(0.005, 140.0118, 196.038)),
)
_SERINE = (Rule(_PROTON, _losses(0.05, 185.0089)), Rule(_BARE, _losses(0.03, 87.032)))
_INOSITOL = (Rule(_AMMONIUM, _losses(0.05, 260.0297)), Rule(_BARE, _ions(0.02, 241.0119)))
_GLYCEROL = (Rule(_AMMONIUM, _losses(0.05, 172.0137)), Rule(_BARE, _ions(0.005, 152.9958, 171.0064, 227.0326)))
_PHOSPHATE = (Rule(_AMMONIUM, _losses(0.1, 97.9769)), Rule(_BARE, _ions(0.03, 152.9958)))
_LONG_CHAIN_BASE = _ions(0.1, 236.2373, 250.2529, 262.2529, 264.2686, 266.2842, 292.2999)
_CERAMIDE = (Rule(_DRY, _LONG_CHAIN_BASE), Rule(_BARE + _ANION, _losses(0.02, 30.0106, 48.0211, 256.2402, 240.2453), 2))
_HEXOSYL = (Rule(_DRY, _LONG_CHAIN_BASE), Rule(_BARE + _ANION + _METAL, _losses(0.03, 162.0528, 180.0634)))
_BY_CHAINS = (Rule((*_AMMONIUM, *_METAL, "[M+H-H2O]+"), (), chains_suffice=True),)
_CARNITINE = (Rule(_PROTON, (*_ions(0.15, 85.0284), *_ions(0.01, 60.0808, 144.1019), *_losses(0.01, 59.0735)), 2),)
_ACID = (Rule(_BARE, (*_losses(0.1, 18.0106, 43.9898), *_ions(0.1, 59.0139))),)
_ONE, _TWO, _SPHINGO = range(10, 27), range(27, 49), range(28, 49)


def _glycerophospholipids(
    head: str, diacyl: str, ether: str, lyso: str, lyso_ether: str, rules: tuple[Rule, ...], compound_class: str
) -> list[LipidClass]:
    """The formulas are of 34:1, and of 18:1 for one chain. A plasmalogen counts as an ether with a double bond."""
    of_lyso = "lysophosphatidylcholine" if head == "PC" else compound_class
    return [
        LipidClass(f"{head} {{}}", (34, 1, diacyl), _TWO, 2, rules, compound_class),
        LipidClass(f"{head} O-{{}}", (34, 1, ether), _TWO, 0, rules, compound_class, 0.93),
        LipidClass(f"L{head} {{}}", (18, 1, lyso), _ONE, 0, rules, of_lyso),
        LipidClass(f"L{head} O-{{}}", (18, 1, lyso_ether), _ONE, 0, rules, of_lyso),
    ]


LIPID_CLASSES = (
    *_glycerophospholipids(
        "PC", "C42H82NO8P", "C42H84NO7P", "C26H52NO7P", "C26H54NO6P", _CHOLINE, "glycerophosphocholine"
    ),
    *_glycerophospholipids(
        "PE", "C39H76NO8P", "C39H78NO7P", "C23H46NO7P", "C23H48NO6P", _ETHANOLAMINE, "glycerophosphoethanolamine"
    ),
    *_glycerophospholipids(
        "PS", "C40H76NO10P", "C40H78NO9P", "C24H46NO9P", "C24H48NO8P", _SERINE, "glycerophosphoserine"
    ),
    *_glycerophospholipids(
        "PI", "C43H81O13P", "C43H83O12P", "C27H51O12P", "C27H53O11P", _INOSITOL, "glycerophosphoinositol"
    ),
    *_glycerophospholipids(
        "PG", "C40H77O10P", "C40H79O9P", "C24H47O9P", "C24H49O8P", _GLYCEROL, "glycerophosphoglycerol"
    ),
    *_glycerophospholipids("PA", "C37H71O8P", "C37H73O7P", "C21H41O7P", "C21H43O6P", _PHOSPHATE, "glycerophospholipid"),
    LipidClass("SM {};O2", (34, 1, "C39H79N2O6P"), _SPHINGO, 0, _CHOLINE, "sphingomyelin"),
    LipidClass("SM {};O3", (34, 1, "C39H79N2O7P"), _SPHINGO, 0, _CHOLINE, "sphingomyelin", 0.85),
    LipidClass("Cer {};O2", (34, 1, "C34H67NO3"), _SPHINGO, 0, _CERAMIDE, "ceramide", 0.93),
    LipidClass("Cer {};O3", (34, 1, "C34H67NO4"), _SPHINGO, 0, _CERAMIDE, "ceramide", 0.9),
    LipidClass("HexCer {};O2", (34, 1, "C40H77NO8"), _SPHINGO, 0, _HEXOSYL, "glycosphingolipid", 0.93),
    LipidClass("HexCer {};O3", (34, 1, "C40H77NO9"), _SPHINGO, 0, _HEXOSYL, "glycosphingolipid", 0.9),
    LipidClass(
        "MG {}",
        (18, 1, "C21H40O4"),
        range(14, 25, 2),
        0,
        (Rule(_AMMONIUM, _losses(0.03, 92.0473)),),
        "acylglycerol",
        0.9,
    ),
    LipidClass("DG {}", (34, 1, "C37H70O5"), range(20, 49), 2, _BY_CHAINS, "acylglycerol", 0.93),
    LipidClass("TG {}", (52, 2, "C55H102O6"), range(24, 67), 3, _BY_CHAINS, "triacylglycerol"),
    LipidClass(
        "CE {}", (18, 1, "C45H78O2"), _ONE, 0, (Rule(_AMMONIUM + _METAL, _ions(0.3, 369.3516)),), "cholesteryl ester"
    ),
    LipidClass("CAR {}", (18, 1, "C25H47NO4"), range(2, 27), 0, _CARNITINE, "acylcarnitine", 0.95),
    LipidClass("CAR {};O", (18, 1, "C25H47NO5"), range(3, 27), 0, _CARNITINE, "acylcarnitine", 0.93),
    LipidClass("CAR {};O2", (18, 1, "C25H47NO6"), range(3, 27), 0, _CARNITINE, "acylcarnitine", 0.93),
    LipidClass("FA {}", (18, 1, "C18H34O2"), range(10, 31), 0, _ACID, "fatty acid", 0.85),
)
