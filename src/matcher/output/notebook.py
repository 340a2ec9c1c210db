"""What a notebook shows of a hit, a result and an annotation. It needs no script and no style sheet."""

from markupsafe import Markup

from chopper.errors import counted
from chopper.model.weights import load_model
from chopper.prediction.predict import chop_text
from matcher.candidates.hits import Hit, Result
from matcher.inference.answers.records import Annotation
from matcher.output.card import Cards
from matcher.output.plots.molecule_svg import molecule_svg
from matcher.output.templating import render
from matcher.scores.queries import prepare_queries
from matcher.settings.search import Settings, resolve
from matcher.spectra.spectrum import Spectrum

# Limits of display.
_MOST_PEAKS = 60
_MOST_HITS = 10


def hit_html(hit: Hit, spectrum: Spectrum | None) -> str:
    """Show a hit's structure, and with its spectrum, their mirror plot."""
    return render("notebook.html", title="", hits=[], **_drawings(hit, spectrum))


def result_html(result: Result, title: str = "") -> str:
    """Show the first hits as a table, and draw the best."""
    found = counted(result.candidates, "candidate") if result.hits else result.status
    title = title or f"{result.spectrum.id}: {found}"
    drawings = _drawings(result.hits[0], result.spectrum) if result.hits else {"hit": None}
    return render("notebook.html", title=title, hits=result.hits[:_MOST_HITS], **drawings)


def annotation_html(each: Annotation) -> str:
    """Show a feature's answer, above its structures."""
    answer = f"{each.annotation} ({each.annotation_kind})" if each.annotation else "no answer"
    return result_html(each.result, f"Feature {each.feature.id}: {answer}")


def _drawings(hit: Hit, spectrum: Spectrum | None) -> dict[str, object]:
    """The prediction is the shipped model's."""
    plot = None
    if spectrum is not None and hit.smiles and len(spectrum.mz):
        queries = prepare_queries([spectrum], resolve(Settings()))
        cards = Cards(queries, lambda own: chop_text(own.smiles, load_model()), lambda _: [], _MOST_PEAKS, 1)
        plot = next(iter(cards.of_hit(0, hit).plots.values()), None)
    return {"hit": hit, "molecule": Markup(molecule_svg(hit.smiles)) if hit.smiles else None, "plot": plot}
