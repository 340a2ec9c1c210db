"""A compound's name without its stereochemistry, which a spectrum does not show."""

import re

_DESCRIPTOR = r"(?:\d+[a-z]?'*)?(?:[RSEZ]\*?|RS|SR|xi|ξ|alpha|beta|α|β)"
_STEREO = re.compile(
    rf"[(\[](?:{_DESCRIPTOR}(?:, ?{_DESCRIPTOR})*|[+±−-]|\+/?-|[DL])[)\]](?:-|(?<=[^\W_].{{3}})$)"
    r"|(?<![^\W_])(?:\d+(?:,\d+)*-)?(?i:all-)?(?i:cis|trans)(?:,(?i:cis|trans))*-"
    r"|(?<![^\W_])(?:(?i:alpha|beta|a|b|α|β)-)?(?:DL|D|L)-(?=[^\W_]|[(\[])"
    r"|(?<![^\W_])(?i:rac|rel|ent|meso|myo|erythro|threo|sn)-"
    r"|(?<=:\d)\((?:\d+[EZ],?)+\)"
    r"|(?<=[(,\d])[EZ](?=[,)-])(?<=\d.)"
    r"|\((?:[RS]|[+±−-])\)"
)


def without_stereo(name: str) -> str:
    """(R)-amphetamine gives amphetamine, and L-carnitine carnitine. A name that implies a stereoisomer stays."""
    plain = _STEREO.sub("", name)
    return plain if plain.strip() else name
