"""One spectrum and how to search it: as the API takes it, and packed into a link."""

import base64
import binascii
import zlib
from collections.abc import Mapping
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError, field_validator

from chopper.chemistry.adducts import parse_adduct
from chopper.errors import InputError
from matcher.candidates.guesses import split_guesses
from matcher.settings.choices import SCORES
from matcher.settings.search import Settings
from matcher.spectra.spectrum import Spectrum
from matcher.spectra.tolerance import parse_tolerance

MAX_PEAKS = 20_000  # a link must hold them all
MAX_GUESS_TEXT = 20_000  # characters
MAX_QUERY_BYTES = 2**20  # room for that many peaks as JSON
_LONGEST_TOKEN = 200_000  # Chromium takes 256 kB of a response's headers, and a redirect holds the link
Mz = Annotated[float, Field(gt=0, lt=1e6)]


class Options(BaseModel):
    """How to search. Each has the meaning of the `matcher search` option of its name."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    adduct: str = Field("", max_length=60, description="Empty for the spectrum's own, or else the common ones.")
    polarity: Literal["", "positive", "negative"] = ""
    precursor_tol: str = Field(Settings.precursor_tol, max_length=40)
    fragment_tol: str = Field("", max_length=40, description="Empty for the default.")
    deisotope: bool = True
    reactions: Literal["never", "fallback", "always", "only"] = "fallback"
    score: str = Field("auto", description=f"One of: {', '.join(SCORES)}.")
    top: int = Field(20, ge=0, description="0 for all.")
    propose: bool = False
    guesses: str = Field("", max_length=MAX_GUESS_TEXT, description="A SMILES on each line, or a mol block.")

    @field_validator("adduct")
    @classmethod
    def _adduct(cls, text: str) -> str:
        return parse_adduct(text).name if text.strip() else ""

    @field_validator("precursor_tol", "fragment_tol")
    @classmethod
    def _tolerance(cls, text: str) -> str:
        return str(parse_tolerance(text)) if text.strip() else ""

    @field_validator("score")
    @classmethod
    def _score(cls, name: str) -> str:
        return Settings(score=name).score

    def settings(self) -> Settings:
        """The options as a search's settings. The adduct is not among them, as it goes with the spectrum."""
        tolerances: Any = {
            "precursor_tol": self.precursor_tol or Settings.precursor_tol,
            "fragment_tol": self.fragment_tol or None,
        }
        return Settings(
            score=self.score,
            top=self.top,
            deisotope=self.deisotope,
            reactions=self.reactions,
            propose=self.propose,
            guesses=split_guesses(self.guesses),
            **tolerances,
        )


class Query(Options):
    """A spectrum, and how to search it."""

    model_config = ConfigDict(
        json_schema_extra={"examples": [{"precursor_mz": 195.0877, "mz": [110.0713, 138.0662], "intensity": [25, 100]}]}
    )

    id: str = Field("query", max_length=500)
    precursor_mz: Mz
    mz: list[Mz] = Field(min_length=1, max_length=MAX_PEAKS)
    intensity: list[Annotated[float, Field(ge=0, lt=1e30)]] | None = Field(
        None, description="Left out for a mass list."
    )
    charge: int = Field(0, ge=0, le=999, description="Unsigned; 0 if unknown.")
    states_polarity: bool = Field(False, description="Whether the polarity is the record's own, and so beyond doubt.")

    def spectrum(self) -> Spectrum:
        """The spectrum alone."""
        adduct = parse_adduct(self.adduct) if self.adduct else None
        polarity = adduct.polarity if adduct else {"positive": 1, "negative": -1, "": 0}[self.polarity]
        intensity = None if self.intensity is None else np.array(self.intensity)
        return Spectrum(np.array(self.mz), intensity, self.precursor_mz, adduct, polarity, self.charge, self.id)

    def token(self) -> str:
        """Pack the whole query for an address. Defaults are spelt out, so that a link outlives a change to them."""
        return base64.urlsafe_b64encode(zlib.compress(self.model_dump_json().encode())).decode().rstrip("=")


def fitting_a_link(query: Query) -> Query:
    """The query, with its peaks rounded if a browser would else refuse its address. FieldErrors if it still would."""
    if len(query.token()) <= _LONGEST_TOKEN:
        return query
    heights = query.intensity and [float(f"{height:.4g}") for height in query.intensity]
    rounded = query.model_copy(update={"mz": [max(round(mz, 5), 1e-5) for mz in query.mz], "intensity": heights})
    if len(rounded.token()) > _LONGEST_TOKEN:
        raise FieldErrors(
            {"peaks": "These are too many peaks for a link. Remove the weakest, or use `matcher search`."}
        )
    return rounded


def query_of(spectrum: Spectrum, options: Options) -> Query:
    """Make a query of a spectrum. The options' adduct and polarity stand in where it states none."""
    fields = {
        "id": spectrum.id[:500],
        "precursor_mz": spectrum.precursor_mz,
        "charge": spectrum.charge,
        "states_polarity": bool(spectrum.polarity),
        "mz": spectrum.mz.tolist(),
    }
    fields["intensity"] = None if spectrum.intensity is None else spectrum.intensity.tolist()
    fields["adduct"] = spectrum.adduct.name if spectrum.adduct else options.adduct
    fields["polarity"] = {1: "positive", -1: "negative", 0: options.polarity}[spectrum.polarity]
    return Query.model_validate(options.model_dump() | fields)


def from_token(token: str) -> Query:
    """Unpack the query of a `Query.token`; InputError for a damaged one."""
    try:
        text = zlib.decompressobj().decompress(base64.urlsafe_b64decode(token + "=="), MAX_QUERY_BYTES)
        return Query.model_validate_json(text)
    except (binascii.Error, zlib.error, ValueError):
        raise InputError("This link is damaged or cut short. Copy the whole of it, or search again.") from None


class FieldErrors(InputError):
    """A message for each field of a form that needs mending."""

    def __init__(self, messages: dict[str, str]) -> None:
        super().__init__(" ".join(f"{name}: {message}" for name, message in messages.items()))
        self.messages = messages


def _messages(error: ValidationError) -> dict[str, str]:
    return {str(fault["loc"][0]): fault["msg"].removeprefix("Value error, ") for fault in error.errors()}


def options_from_form(form: Mapping[str, str]) -> Options:
    """Read the options from a form's fields. FieldErrors for those that need mending."""
    given: dict[str, Any] = {name: form[name].strip() for name in Options.model_fields if name in form}
    try:
        return Options.model_validate(given | {name: name in form for name in ("deisotope", "propose")})
    except ValidationError as error:
        raise FieldErrors(_messages(error)) from None
