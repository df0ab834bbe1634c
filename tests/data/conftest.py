import pytest

from nof1iv_cli.config.analysis import ModelSettings
from nof1iv_cli.config.data import DataSettings
from nof1iv_cli.diary.read import read_data
from nof1iv_cli.errors import InputError


@pytest.fixture
def read(tmp_path):
    """Saves text or bytes and reads them. Keywords are the keys of `data`."""

    def run(content, model=None, **data):
        path = tmp_path / "trial.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_data(DataSettings(path=path, **data), ModelSettings(**(model or {})))

    return run


@pytest.fixture
def refusal(read):
    """As `read`, for a file that must be refused. Gives the message."""

    def run(content, model=None, **data):
        with pytest.raises(InputError) as raised:
            read(content, model, **data)
        return str(raised.value)

    return run
