"""LTCFLP against the paper: python benchmarks/ltcflp.py [auto] [mip] [frozen-bit] [records]

`auto` also saves any plan that beats the paper and the saved record.
"""

import csv
import sys

from common import HERE, data_file, print_header, print_row, reference, small_instance

import pyomo_facloc as fl

RECORDS = HERE / "ltcflp-records.csv"
#: The published values have three decimals, some rounded and some cut off.
PRINTED = 0.002
#: The mean gap of 20 runs, in percent, from the paper's Table 2.
PAPER_GAPS = {"50L": {20: 0.050, 30: 7.733, 40: 0.164}, "50T": {20: 3.333, 30: 0.075, 40: 0.0}}


def published() -> dict[tuple[str, int], float]:
    rows = reference("ap/ltcflp-published.csv")
    return {(row["nodes"] + row["demand"], int(row["K"])): float(row["max_load"]) for row in rows}


def model_for(name: str, p: int, formulation: str | None = None) -> fl.LTCFLP:
    return fl.LTCFLP(fl.read_instance(data_file(f"ap/{name}.csv")), p, formulation)


def saved_records() -> dict[tuple[str, int], tuple[float, list[str]]]:
    if not RECORDS.exists():
        return {}
    rows = csv.DictReader(RECORDS.read_text().splitlines())
    return {(r["instance"], int(r["K"])): (float(r["max_load"]), r["open"].split()) for r in rows}


def compare_auto() -> None:
    print_header("instance", "K", "paper", "auto", "change", "bound", "status", "seconds")
    paper, records, matched, beaten, proven = published(), saved_records(), 0, 0, 0
    for case in paper:
        found = fl.solve(model_for(*case), time_limit=20)
        is_better = found.objective < paper[case] - PRINTED
        matched += found.objective <= paper[case] + PRINTED
        beaten, proven = beaten + is_better, proven + (found.status == "optimal")
        if is_better and found.objective < records.get(case, [paper[case]])[0] - 1e-5:
            records[case] = found.objective, found.open
        values = [f"{value:.3f}" for value in (paper[case], found.objective)]
        differs = abs(found.objective - paper[case]) > PRINTED
        change = f"{found.objective / paper[case] - 1:+.2%}" if differs else ""
        print_row(
            [*case, *values, change, f"{found.bound:.1f}", found.status, f"{found.seconds:.1f}"]
        )
    print(f"\nOf {len(paper)}: {matched} matched or beaten, {beaten} beaten, {proven} proven")
    lines = [
        f"{n},{p},{v:.6f},{' '.join(sites)}\n" for (n, p), (v, sites) in sorted(records.items())
    ]
    RECORDS.write_text("instance,K,max_load,open\n" + "".join(lines))


def rescore_records() -> None:
    print_header("instance", "K", "paper", "record")
    paper = published()
    for case, (claimed, sites) in saved_records().items():
        scored = fl.evaluate(model_for(*case), sites)
        holds = abs(scored.objective - claimed) < 1e-5 and claimed < paper[case] - PRINTED
        if not (holds and scored.has_answer):
            raise SystemExit(f"The record for {case} does not hold: {scored}")
        print_row([*case, f"{paper[case]:.3f}", f"{scored.objective:.3f}"])


def prove_with_mip() -> None:
    print_header("instance", "K", "tight", "paper")
    for name, gaps in PAPER_GAPS.items():
        for p in gaps:
            runs = [
                fl.solve(model_for(name, p, f), "mip", time_limit=60) for f in ("tight", "paper")
            ]
            print_row([name, p, *map(describe_mip, runs)])


def describe_mip(run: fl.Solution) -> str:
    if run.status == "optimal":
        return f"proven in {run.seconds:.0f} s"
    best = f"best {run.objective:.0f}" if run.has_answer else "no plan"
    return best if run.bound is None else f"{best}, bound {run.bound:.0f}"


def compare_frozen_bit() -> None:
    print_header("instance", "K", "paper's gap", "frozen factor 4", "frozen factor 1")
    paper = published()
    for name, gaps in PAPER_GAPS.items():
        for p, gap in gaps.items():
            cells = [name, p, f"{gap:.2f}%"]
            for factor in (4, 1):
                runs = [
                    fl.solve(model_for(name, p), "frozen-bit", seed=seed, frozen_factor=factor)
                    for seed in range(5)
                ]
                mean_gap = sum(run.objective for run in runs) / 5 / paper[name, p] - 1
                cells.append(f"{abs(mean_gap):.2%} in {sum(run.seconds for run in runs) / 5:.1f} s")
            print_row(cells)


PARTS = {
    "auto": compare_auto,
    "mip": prove_with_mip,
    "frozen-bit": compare_frozen_bit,
    "records": rescore_records,
}

if __name__ == "__main__":
    fl.solve(fl.LTCFLP(small_instance(), 3))
    for part in sys.argv[1:] or PARTS:
        PARTS[part]()
