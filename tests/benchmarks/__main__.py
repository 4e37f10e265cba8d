import argparse
import os
import platform

from rich import box
from rich.console import Console
from rich.table import Table

from activation_escalation.demo.postgres import embedded_postgres
from benchmarks.mail_server import MailServer
from benchmarks.sites import Sites
from benchmarks.trials import Trials

COLUMNS = ("work", "ours", "baseline", "ratio", "target", "met", "statements", "peak memory")
NAMES = ("remind", "purge", "large", "large_matrix", "set_up", "scale", "managers", "parse")
ONLY_WHEN_NAMED = ("million",)


def main():
    parser = argparse.ArgumentParser(prog="make bench ARGS=")
    parser.add_argument(
        "trials",
        nargs="*",
        metavar="TRIAL",
        help=f"by default {', '.join(NAMES)}; also {' and '.join(ONLY_WHEN_NAMED)}",
    )
    chosen = parser.parse_args().trials or NAMES
    if unknown := set(chosen) - {*NAMES, *ONLY_WHEN_NAMED}:
        parser.error(f"there is no trial {min(unknown)}; choose from {', '.join(NAMES + ONLY_WHEN_NAMED)}")
    console = Console(highlight=False, markup=False, width=None if os.isatty(1) else 200)
    table = Table(*COLUMNS, box=box.MARKDOWN)

    def progress(text):
        console.print(f"  {text}", style="dim")

    with embedded_postgres(durable=True) as postgres, MailServer().serving() as mail_server:
        trials = Trials(Sites(postgres, mail_server, progress), mail_server, progress)
        for name in chosen:
            for work, ours, baseline, ratio, target, is_met in getattr(trials, name)():
                costs = (f"{ours.statements:,}", f"{ours.megabytes:.0f} MB") if ours.megabytes else ()
                times = f"{ours.seconds:.3g} s", f"{baseline.seconds:.3g} s"
                table.add_row(work, *times, ratio, target, {True: "yes", False: "NO", None: ""}[is_met], *costs)
                console.print(f"{work}: {times[0]} against {times[1]}, {ratio}")
    console.print(table)
    console.print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}, fsync on.")


if __name__ == "__main__":
    main()
