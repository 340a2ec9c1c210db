"""One MS/MS spectrum."""

from dataclasses import dataclass, field

import numpy as np

from chopper.chemistry.adducts import Adduct, parse_adduct
from chopper.errors import InputError

MAX_PEAKS = 500_000  # set by hand, far above any centroided spectrum
# The key in `metadata` that marks a scan as DIA or all-ion, with its window. Such a scan mixes many compounds.
WIDE_WINDOW = "unresolved_window"


@dataclass(eq=False)
class Spectrum:
    """One spectrum: its peaks in the order given, and what is known about them.

    Args:
        mz: The peaks' m/z.
        intensity: Their heights. Without them, the peaks are a mass list.
        precursor_mz: The m/z of the ion that was fragmented.
        adduct: Its ion type, such as "[M+H]+".
        polarity: 1, -1, or 0 when unknown.
        charge: The precursor's, unsigned, or 0 when unknown.
        id: What the results call it.
        retention_time: In seconds.
        precursor_intensity: The precursor's height, as its file states it.
        metadata: Text under lower-case keys, such as name, smiles, inchikey, collision_energy and instrument_type.
        file: The file that it was read from.
        line: Its first line there, or 0.
        file_format: Such as mzML, MGF or MSP.
        native_id: What finds it in its file: a run's own id, or else index=N over all records, from 0.
        ms_level: 1 only where MS1 spectra were asked for.
        record: Where a record is a whole feature, as in .ms and .mat, a line that its spectra share; else 0.
        isolation_window: Its lowest and highest m/z, if a raw run states them.
        scan_windows: The ranges of m/z that an MS1 scan measured, likewise.

    Example:
        >>> matcher.Spectrum([110.0713, 138.0662], [25, 100], 195.0877, "[M+H]+").polarity
        1
    """

    mz: np.ndarray
    intensity: np.ndarray | None = None
    precursor_mz: float | None = None
    adduct: Adduct | None = None
    polarity: int = 0
    charge: int = 0
    id: str = "query"
    retention_time: float | None = None
    precursor_intensity: float | None = None
    metadata: dict[str, str] = field(default_factory=dict)
    file: str = ""
    line: int = 0
    file_format: str = ""
    native_id: str = ""
    ms_level: int = 2
    record: int = 0
    isolation_window: tuple[float, float] | None = None
    scan_windows: tuple[tuple[float, float], ...] = ()

    def __post_init__(self) -> None:
        self.mz = np.asarray(self.mz, np.float64)
        if self.intensity is not None:
            self.intensity = np.asarray(self.intensity, np.float64)
        if self.mz.ndim != 1 or (self.intensity is not None and self.intensity.shape != self.mz.shape):
            raise InputError(f"spectrum {self.id!r}: give m/z and intensity as two flat lists of one length")
        if self.polarity not in (1, -1, 0):
            raise InputError(
                f"spectrum {self.id!r}: the polarity is {self.polarity!r}; give 1, -1, or 0 if it is unknown"
            )
        if isinstance(self.adduct, str):
            self.adduct = parse_adduct(self.adduct, self.polarity)
        if self.adduct and not self.polarity:
            self.polarity = self.adduct.polarity

    @property
    def heights(self) -> np.ndarray:
        """The intensities; in a mass list, all alike."""
        return np.ones(len(self.mz)) if self.intensity is None else self.intensity

    @property
    def is_raw_scan(self) -> bool:
        return self.file_format in ("mzML", "mzXML")

    @property
    def place(self) -> str:
        """Where to find it, for a message."""
        if not self.file:
            return f"spectrum {self.id!r}"
        return f"{self.file}, line {self.line}" if self.line else f"{self.file}, {self.id}"
