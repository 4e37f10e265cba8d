"""The database of a real Matrix installation, which is kept outside the project."""

import csv
import gzip
import subprocess

import pytest

from activation_escalation.demo import sample_site
from support.apps import ROOT, Matrix

FOLDER = ROOT.parent / "shared" / "matrix"


def need_recordings():
    if not FOLDER.is_dir():
        pytest.skip("needs the recorded Matrix installation in ../shared/matrix")


def installer(postgres, dump):
    def install(connection):
        script = (FOLDER / "schema.sql").read_bytes() + gzip.decompress((FOLDER / f"{dump}.sql.gz").read_bytes())
        command = [postgres.programs / "psql", "-qX", "-v", "ON_ERROR_STOP=1", postgres.url(connection.info.dbname)]
        subprocess.run(command, input=script, check=True, stdout=subprocess.DEVNULL)
        sample_site.load(connection, sample_site.FUNCTIONS)

    return install


def cases():
    with (FOLDER / "accounts.tsv").open() as file:
        return list(csv.DictReader(file, delimiter="\t"))


class Recorded(Matrix):
    def __init__(self, *arguments):
        super().__init__(*arguments)
        self.settings |= {"defaults": {}, "sender": "webmaster@example.org"}
        self.sql((FOLDER / "age.sql").read_text())
        self.sql("UPDATE sq_ast SET updated = created")  # The recording made its users older by `created` alone.

    def faults(self):
        return self.sql((FOLDER / "check.sql").read_text()) + super().faults()
