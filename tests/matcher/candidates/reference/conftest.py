import pytest

import matcher


@pytest.fixture
def import_records(write):
    """From rows of name, precursor, peaks and further fields."""

    def imported(records, name="ref.db", **options):
        text = "".join(
            f"Name: {title}\nPrecursorMZ: {precursor}\nIon_mode: P\n{''.join(f'{field}{chr(10)}' for field in fields)}"
            + "".join(f"{mz} {height or ''}\n" for mz, height in peaks.items())
            + "\n"
            for title, precursor, peaks, *fields in records
        )
        return matcher.import_spectra(write("ref.msp", text), name, **options)

    return imported
