"""A compound's name without its stereochemistry, which a spectrum does not show."""

import re

_DESCRIPTOR = r"(?:(?:\d+[a-z]?'*)?(?:[RSEZ]\*?|RS|SR|xi|ξ)|\d+[a-z]?'*(?:alpha|beta|α|β))"
# Before a sugar, alpha and beta name the anomer. Elsewhere they name a place, as in beta-L-aspartyl.
_SUGAR = (
    r"(?i:gluc|galact|mann|fruct|rib|xyl|arabin|fuc|rhamn|lyx|all[ou]|altr|gul|id[ou]|tal|sorb|tagat|psic|api|quinov"
    r"|digit|cymar|oleandr|lact[oa]s|malt|cellobi|glyc[eo]|erythro|threo|neuramin|Glc|Gal|Man|Xyl|Ara|Rha"
    r"|[a-z]*(?:pyran|furan|os[eiy]))"
)
_ANOMER = rf"(?i:alpha|beta|a|b|α|β)-(?=(?:DL|D|L)-[\d,(\[-]*{_SUGAR})"
# A number after D- or L- is a locant if a name follows it. Otherwise the whole is a code, such as D-617.
_NAME_FOLLOWS = r"(?=[^\W\d_]|[(\[]|\d{1,2}[a-z']?(?:,(?:\d{1,2}[a-z']?|[NOS]))*-)"
_GEOMETRY = r"(?i:all-)?(?i:cis|trans)(?:,(?i:cis|trans))*"
# These names fix where their double bonds are. In any other, the number before cis or trans tells isomers apart.
_TRIVIAL = r"\S*(?i:retin|carot|lycop|xanth|lutein|farnes|geran|phyto|leukotri|vitamin|statin|cinone)"
_BETWEEN_LOCANTS = re.compile(rf"(?<=\d)-{_GEOMETRY}[,-](?=\d+(?:,\d+)*-(?:{_GEOMETRY}-|[A-Za-z]+en))")
_AFTER_LOCANT = re.compile(r"(?<=\d)\([RSEZ]\)(?=[,-])")
_STEREO = re.compile(
    rf"[(\[](?:{_DESCRIPTOR}(?:, ?{_DESCRIPTOR})*|[+±−-]|\+/?-|[DL])[)\]](?:-|(?<=[^\W_].{{3}})$)"
    rf"|(?<![^\W_])\d+(?:,\d+)*-{_GEOMETRY}-(?={_TRIVIAL})"
    rf"|(?<![^\W_]){_GEOMETRY}-"
    rf"|(?<![^\W_])(?<![Vv]itamin )(?<!^2,4-)(?:{_ANOMER})?(?:DL|[DL](?:,[DL])*)-{_NAME_FOLLOWS}"
    r"|(?<![^\W_])(?i:rac|rel|ent|meso|myo|erythro|threo|sn)-"
    r"|(?<=:\d)\((?:\d+[EZ],?)+\)"
    r"|(?<=[(,\d])[EZ](?=[,)-])(?<=\d.)"
    r"|\((?:[RS]|[+±−-])\)"
)


def without_stereo(name: str) -> str:
    """(R)-amphetamine gives amphetamine, and L-carnitine carnitine. A name that implies a stereoisomer stays."""
    plain = _STEREO.sub("", _BETWEEN_LOCANTS.sub(",", _AFTER_LOCANT.sub("", name)))
    return plain if plain.strip() else name
