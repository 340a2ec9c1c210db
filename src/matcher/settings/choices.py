"""The values that a setting may take. This imports nothing, so that --help is instant."""

SCORES = ("auto", "fit", "nmp", "dot", "si", "entropy", "ramp")  # docs/methods.md defines them
REACTION_MODES = ("never", "fallback", "always", "only")
RAMP_FORMULAS = ("optimized", "published")
