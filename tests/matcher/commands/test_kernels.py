import subprocess
import sys

SCRIPT = """
import gc, sys, numba, chopper, matcher, matcher.cli

def loaded():
    kernels = (each for each in gc.get_objects() if type(each) is numba.core.registry.CPUDispatcher)
    ours = (each for each in kernels if each.__module__.startswith(("matcher", "chopper")))
    return {(each.__name__, signature) for each in ours for signature in each.signatures}

matcher.cli.main(["compile"], standalone_mode=False)
before = loaded()
examples = sys.argv[1]
chopper.build(f"{examples}/suspects.smi", "a.db", reactions=True)
matcher.import_spectra(f"{examples}/standards.msp", "b.db")
with matcher.Searcher([chopper.starter_library(), "a.db", "b.db"]) as searcher:
    for settings in (matcher.Settings(), matcher.Settings(open=True)):
        results = searcher.search(matcher.read_spectra(f"{examples}/unknowns.mgf"), settings)
        matcher.write_results(results, "hits.html", searcher, settings)
    matcher.annotate(matcher.read_spectra(f"{examples}/study.mgf"), searcher, table=f"{examples}/study_quant.csv")
print(len(before) > 30, sorted(name for name, _ in loaded() - before))
"""


def test_compile_leaves_later_commands_nothing_to_compile(examples):
    assert subprocess.check_output([sys.executable, "-c", SCRIPT, examples], text=True).strip() == "True []"


AHEAD = """
import sys, matcher
from matcher.scores import compiling_ahead, predicted

compiling_ahead.compile_matching()
list(matcher.Searcher().search(matcher.read_spectra(sys.argv[1])))
print(len(predicted._match_pairs.signatures))
"""


def test_the_kernel_that_is_compiled_ahead_is_the_one_that_a_search_needs(examples):
    assert subprocess.check_output([sys.executable, "-c", AHEAD, examples / "unknowns.mgf"], text=True) == "1\n"
