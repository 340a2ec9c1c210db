import base64

import numpy as np
import pytest


def _term(accession, value="", unit=""):
    return f'<cvParam accession="MS:{accession}" name="" value="{value}" unitAccession="{unit}"/>'


def _scan(number, seconds, peaks, precursor=None):
    arrays = "".join(
        f"<binaryDataArray>{_term(kind)}{_term(1000523)}{_term(1000576)}"
        f"<binary>{base64.b64encode(np.asarray(values, '<f8').tobytes()).decode()}</binary></binaryDataArray>"
        for kind, values in zip((1000514, 1000515), zip(*sorted(peaks.items())))
    )
    window = _term(1000827, precursor) + _term(1000828, 0.7) + _term(1000829, 0.7)
    selected = (
        f"<precursorList><precursor><isolationWindow>{window}</isolationWindow><selectedIonList><selectedIon>"
        f"{_term(1000744, precursor)}</selectedIon></selectedIonList></precursor></precursorList>"
    )
    return (
        f'<spectrum id="scan={number}">{_term(1000511, 2 if precursor else 1)}{_term(1000130)}{_term(1000127)}'
        f"<scanList><scan>{_term(1000016, seconds, 'UO:0000010')}</scan></scanList>{selected if precursor else ''}"
        f"<binaryDataArrayList>{arrays}</binaryDataArrayList></spectrum>"
    )


@pytest.fixture
def raw_run(write):
    """Write an mzML of two minutes. `ions` are (m/z, apex, height), and `fragmented` (seconds, precursor, peaks)."""

    def make(ions, fragmented, name="run.mzML"):
        scans = list(fragmented)
        for seconds in np.arange(0, 120, 0.5).tolist() if ions else ():
            peaks = {100.5: 300.0}
            for mz, apex, height in ions:
                if (now := height * np.exp(-(((seconds - apex) / 2) ** 2) / 2)) > 200:
                    peaks[mz] = peaks.get(mz, 0) + now
            scans.append((seconds, None, peaks))
        scans.sort(key=lambda scan: scan[0])
        body = "".join(_scan(n, seconds, peaks, precursor) for n, (seconds, precursor, peaks) in enumerate(scans, 1))
        return write(
            name, f'<mzML xmlns="http://psi.hupo.org/ms/mzml"><run><spectrumList>{body}</spectrumList></run></mzML>'
        )

    return make
