import base64
from itertools import cycle

import numpy as np
import pytest


def _term(accession, value="", unit=""):
    return f'<cvParam accession="MS:{accession}" name="" value="{value}" unitAccession="{unit}"/>'


def _scan(number, seconds, precursor, peaks, window=None):
    arrays = "".join(
        f"<binaryDataArray>{_term(kind)}{_term(1000523)}{_term(1000576)}"
        f"<binary>{base64.b64encode(np.asarray(values, '<f8').tobytes()).decode()}</binary></binaryDataArray>"
        for kind, values in zip((1000514, 1000515), zip(*sorted(peaks.items())))
    )
    scanned = f"<scanWindow>{_term(1000501, window[0])}{_term(1000500, window[1])}</scanWindow>" if window else ""
    isolated = _term(1000827, precursor) + _term(1000828, 0.7) + _term(1000829, 0.7)
    selected = (
        f"<precursorList><precursor><isolationWindow>{isolated}</isolationWindow><selectedIonList><selectedIon>"
        f"{_term(1000744, precursor)}</selectedIon></selectedIonList></precursor></precursorList>"
    )
    return (
        f'<spectrum id="scan={number}">{_term(1000511, 2 if precursor else 1)}{_term(1000130)}{_term(1000127)}'
        f"<scanList><scan>{_term(1000016, seconds, 'UO:0000010')}{scanned}</scan></scanList>"
        f"{selected if precursor else ''}"
        f"<binaryDataArrayList>{arrays}</binaryDataArrayList></spectrum>"
    )


@pytest.fixture
def raw_run(write):
    """Write an mzML of two minutes. `ions` are (m/z, apex, height), and `fragmented` (seconds, precursor, peaks).

    The MS1 scans cycle through `windows`, and each is written as a scan for each of its mobility `bins`' shares.
    """

    def make(ions, fragmented, name="run.mzML", windows=(None,), bins=(1,)):
        scans = list(fragmented)
        for seconds, window in zip(np.arange(0, 120, 0.5).tolist() if ions else (), cycle(windows)):
            low, high = window or (100, np.inf)
            peaks = {low + 0.5: 300.0}
            for mz, apex, height in ions:
                if (now := height * np.exp(-(((seconds - apex) / 2) ** 2) / 2)) > 200 and low <= mz <= high:
                    peaks[mz] = peaks.get(mz, 0) + now
            scans += [(seconds, None, {mz: share * now for mz, now in peaks.items()}, window) for share in bins]
        scans.sort(key=lambda scan: scan[0])
        body = "".join(_scan(n, *scan) for n, scan in enumerate(scans, 1))
        return write(
            name, f'<mzML xmlns="http://psi.hupo.org/ms/mzml"><run><spectrumList>{body}</spectrumList></run></mzML>'
        )

    return make
