import csv

import pytest

from support.log_site import write_log_site


@pytest.fixture
def measure(anypro, tmp_path):
    """Writes files, and runs `measure` on a site with these logs."""

    def run(files, logs=None, *options, **keys):
        for name, content in files.items():
            (tmp_path / name).write_bytes(
                content if isinstance(content, bytes) else content.encode()
            )
        logs = logs or [{"path": name, "at": name[:3]} for name in files]
        return anypro("measure", write_log_site(tmp_path, logs, **keys), *options)

    return run


def rows(outcome):
    """Each client's landing and requests."""
    assert outcome.code == 0, outcome.err
    table = csv.DictReader(outcome.out.splitlines())
    return {row["ip"]: (row["ingress"], int(row["requests"])) for row in table}
