"""Prints the table of docs/guarantees.md. Each cell is the mean of five seeded years, and the worst of them."""

from statistics import mean

from simulation.year import FAULTS, SITES, Year


def cell(site, fault):
    years = [Year(*site, seed, fault).run() for seed in range(5)]
    counts = [year.lost if fault else year.alarms for year in years]
    unseen = sum(not year.has_halted for year in years) if fault else 0
    return f"{mean(counts):.1f} ({max(counts)})" + (f"; no halt in {unseen} of 5" if unseen else "")


print("| | " + " | ".join(SITES) + " |", flush=True)
for fault in (None, *FAULTS):
    print(
        f"| {fault or 'alarms in a healthy year'} | " + " | ".join(cell(site, fault) for site in SITES.values()) + " |",
        flush=True,
    )
