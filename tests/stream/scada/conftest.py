import pytest

from bearingwatch.stream.config import Config, Input
from bearingwatch.stream.scada.files.reader import read_scada


@pytest.fixture
def read(tmp_path):
    """Reads text or bytes as one file, or a dict of them as a folder."""

    def read(content, span=None, name="scada.data", **settings):
        for file, data in content.items() if isinstance(content, dict) else [(name, content)]:
            (tmp_path / file).parent.mkdir(exist_ok=True)
            (tmp_path / file).write_bytes(data.encode() if isinstance(data, str) else data)
        path = tmp_path if isinstance(content, dict) else tmp_path / name
        return read_scada([path], Config(input=Input(**settings)), span)

    return read


@pytest.fixture
def rows(read):
    """Each turbine's rows as [time, the signals that were found...]. Any warning fails the test."""

    def rows(content, warns=None, **settings):
        scada = read(content, **settings)
        assert warns in "\n".join(scada.notes) if warns else scada.notes == []
        found = [at for at, name in enumerate(Config().signals().names) if name in scada.signals]
        return {
            str(label): [
                [time_s, *(None if value != value else value for value in values)]
                for time_s, values in zip(r.time_s.tolist(), r.values[:, found].tolist(), strict=True)
            ]
            for label, r in scada.turbines.items()
        }

    return rows
