import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def data():
    """The folder of other people's files, which are not part of the project."""
    folder = Path(os.environ.get("PMEDIT_DATA") or Path(__file__).parents[2] / "shared" / "data")
    if not folder.is_dir():
        pytest.skip("needs the data folder; set PMEDIT_DATA")
    return folder
