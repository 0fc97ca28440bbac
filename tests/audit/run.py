"""Runs `verify` on claims of known truth, and prints truth against verdict. See docs/audit.md."""

import argparse
import sys
import time
from concurrent.futures import as_completed
from pathlib import Path

sys.path.append(str(Path(__file__).resolve().parent.parent / "support"))

from families import FAMILIES
from papers import all_papers, seeded_slice
from scoring import described, headline, judged, passes, share_right, table

from numeric import workers
from symbolic.errors import NoAnswer


def positive(text):
    if int(text) < 1:
        raise argparse.ArgumentTypeError("give a whole number from 1 up")
    return int(text)


def read_options():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=positive, default=24, help="points for each claim (default 24)")
    parser.add_argument("--seed", type=int, default=0, help="of the search, and of the slice")
    parser.add_argument("--only", nargs="+", choices=FAMILIES, default=FAMILIES, metavar="FAMILY", help="%(choices)s")
    parser.add_argument("--slice", type=positive, metavar="N", help="a seeded subset of N claims")
    parser.add_argument("--workers", type=positive, help="processes (default: one for each core)")
    parser.add_argument("--show-undecided", action="store_true", help="describe the undecided claims too")
    return parser.parse_args()


def results_by_paper(papers, options):
    count = workers.worker_count(options.workers)
    if count == 1:
        yield from (judged(paper, options.samples, options.seed) for paper in papers)
        return
    # The largest go first, so that no process is left alone with one at the end.
    papers = sorted(papers, key=lambda paper: -len(paper.claims) * len(paper.tables["equations"]))
    with workers.processes(count) as pool:
        futures = [pool.submit(judged, paper, options.samples, options.seed) for paper in papers]
        yield from (future.result() for future in as_completed(futures))


def show_progress(batch, done, total):
    right, seconds = sum(result.right for result in batch), sum(result.seconds for result in batch)
    lines = [f"[{done}/{total}] {batch[0].paper.name}: {right} of {len(batch)} right, {seconds:.0f} s"]
    lines += [
        f"    {headline(result)}: {result.known.claim}: {result.evidence}" for result in batch if not result.right
    ]
    print("\n".join(lines), file=sys.stderr, flush=True)


def main():
    options, began = read_options(), time.perf_counter()
    papers = all_papers(dict.fromkeys(options.only))
    if options.slice:
        papers = seeded_slice(papers, options.slice, options.seed)
    total, results = sum(len(paper.claims) for paper in papers), []
    try:
        for batch in results_by_paper(papers, options):
            results += batch
            show_progress(batch, len(results), total)
    except (KeyboardInterrupt, NoAnswer) as reason:
        print(f"Stopped after {len(results)} of {total} claims. {reason}")
    if not results:
        return 1
    for result in sorted(results, key=lambda result: (result.unsound, result.id)):
        if not result.right and (options.show_undecided or result.verdict != "undecided"):
            print(described(result), end="\n\n")
    print(table(results), end="\n\n")
    print(
        f"{share_right(results):.1%} of {len(results)} claims got their right verdict; "
        f"{sum(result.unsound for result in results)} were true and refuted, or false and proved. "
        f"{options.samples} samples, seed {options.seed}, {time.perf_counter() - began:.0f} s."
    )
    return 0 if len(results) == total and passes(results) else 1


if __name__ == "__main__":
    sys.exit(main())
