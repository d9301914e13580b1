import re

import pytest
from lab_files import DESIGN

import gtlib
import gtplate


@pytest.fixture(scope="module")
def decode(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plate")

    def written(name, content):
        (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return folder / name

    def run(results, design=DESIGN, retests=(), **options):
        paths = [written(f"round{k}.csv", text) for k, text in enumerate(retests)]
        files = written("design.csv", design), written("results.csv", results)
        try:
            return gtplate.decode_files(*files, retests=paths, **options)
        except gtlib.InputError as refusal:  # so every test of a refused file checks its way on
            about_a_file = re.match(r"(design|results|round\d)\.csv[,:]", str(refusal))
            assert not about_a_file or "the plain two-column form" in str(refusal)
            raise

    return run
