"""Results as a pandas DataFrame."""

from collections.abc import Iterable
from typing import Any

from chopper.errors import InputError, import_extra
from matcher.candidates.hits import Result, columns
from matcher.study.study import Study


def to_frame(results: Iterable[Result] | Result | Study) -> Any:
    """Make the result table a pandas DataFrame.

    Args:
        results: One or many, as `Searcher.search` gives them; or a study.

    Returns:
        A row for each hit, and one for each spectrum without any.

    Example:
        >>> with matcher.Searcher("suspects.db") as searcher:
        ...     frame = matcher.to_frame(searcher.search("examples/unknowns.mgf"))
        >>> frame["query"].nunique()
        5
    """
    if isinstance(results, Study):
        return results.to_frame()
    every = [results] if isinstance(results, Result) else list(results)
    if not all(isinstance(each, Result) for each in every):
        raise InputError("to_frame takes what Searcher.search gives, or a study.")
    rows = [row for result in every for row in result.rows()]
    return import_extra("pandas", "notebook").DataFrame(rows, columns=None if rows else list(columns(False)))
