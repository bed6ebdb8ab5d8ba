"""Time generated netlists and SDCs with charlib and with OpenSTA, and count the cases in which they differ.

`CHARLIB_OPENSTA` names the judge, which must be release 3.1 or later. The files of each case that differs are kept.
"""

from __future__ import annotations

import argparse
import json
import shutil
import sys
from collections import Counter
from subprocess import TimeoutExpired

from common import BUILD, ROOT
from external import JudgeFailed
from opensta import is_current
from random_cases import Case, differences, opensta_slacks, slacks_of, timer_of, write_case

from charlib.errors import CharlibError

FOLDER = BUILD / "generated"
RECORD = ROOT / "tests" / "sizing" / "timing" / "generated_slacks.jsonl"
_JUDGE_SECONDS = 2  # it needs a fortieth of this, unless it is going round a loop of latches for ever
# Each of these once showed a kind of fault that few cases do, so the record has them too.
_RARE_SEEDS = (
    90,
    282,
    292,
    326,
    467,
    591,
    596,
    824,
    956,
    1277,
    2331,
    4688,
    5287,
    5968,
    100405,
    100929,
    101980,
    103271,
    3819,
    200616,
)
_DELIBERATE = "keeps the tighter of the two", "the worst is taken here"


def compare(case: Case) -> tuple[str, str, dict[str, float]]:
    """Return the verdict on a case, what there is to say of it, and OpenSTA's slacks."""
    try:
        theirs = opensta_slacks(case, _JUDGE_SECONDS)
    except (JudgeFailed, TimeoutExpired) as error:
        return "not timed by OpenSTA", " ".join(str(error).split())[:200], {}
    try:
        timer = timer_of(case)
    except CharlibError as error:
        return "refused", str(error), theirs
    gaps = differences(slacks_of(timer.default), theirs)
    is_warned = any(words in warning for warning in timer.structure.warnings for words in _DELIBERATE)
    if not gaps:
        verdict = "agree"
    elif max(gaps.values()) > 0:
        verdict = "optimistic"
    else:
        verdict = "tighter with a warning" if is_warned else "tighter"
    return verdict, ", ".join(f"{check} {gap:+.3f}" for check, gap in gaps.items()), theirs


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("first", type=int, help="the first seed")
    parser.add_argument("count", type=int)
    parser.add_argument(
        "--record", action="store_true", help="store OpenSTA's slacks for the tests, except of optimistic cases"
    )
    options = parser.parse_args()
    if not is_current():
        sys.exit("Set CHARLIB_OPENSTA to OpenSTA 3.1 or later.")
    scratch = FOLDER / f"from-{options.first}"
    scratch.mkdir(parents=True, exist_ok=True)
    verdicts: Counter[str] = Counter()
    records = []
    for seed in (*range(options.first, options.first + options.count), *(_RARE_SEEDS if options.record else ())):
        case = write_case(seed, scratch)
        verdict, detail, theirs = compare(case)
        verdicts[verdict] += 1
        if theirs and verdict != "optimistic":
            records.append({"seed": seed, "digest": case.digest(), "verdict": verdict, "slacks": theirs})
        if verdict != "agree":
            (FOLDER / str(seed)).mkdir(exist_ok=True)
            write_case(seed, FOLDER / str(seed))
            print(f"{seed} {verdict}: {detail}", flush=True)
    shutil.rmtree(scratch)
    if options.record:
        RECORD.write_text("".join(json.dumps(record) + "\n" for record in records))
    print(", ".join(f"{count} {verdict}" for verdict, count in verdicts.most_common()), f"(see {FOLDER})")
    sys.exit(1 if verdicts["optimistic"] or verdicts["refused"] else 0)


if __name__ == "__main__":
    main()
