import pytest
from lab_files import DESIGN

import gtlib


@pytest.fixture(scope="module")
def decode(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plate")

    def written(name, content):
        (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return folder / name

    def run(results, design=DESIGN, retests=(), **options):
        paths = [written(f"round{k}.csv", text) for k, text in enumerate(retests)]
        files = written("design.csv", design), written("results.csv", results)
        return gtlib.decode_files(*files, retests=paths, **options)

    return run
