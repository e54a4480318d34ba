"""Repeat section 4.3 of Lameynardie (2020): intensive polls on the 24 BBOB functions."""

import argparse
import time
from dataclasses import replace
from pathlib import Path

import madscore as mc
from madscore.poll import Classic, Enriched, Multi, Onion, Shaped

TOLERANCES = 1e-2, 1e-5
INTENSIFICATIONS = {
    "linear": {"intensify": "linear"},
    "exponential": {"intensify": "exponential"},
    "linear, memory": {"intensify": "linear", "memory": True},
    "exponential, memory": {"intensify": "exponential", "memory": True},
}
COMPARISONS = {
    "geometry": ["Classic", "Multi", "Onion", "Enriched", "Onion(4)", "Enriched(4)"],
    "frame": ["Classic", "Enriched", "Enriched, on frame", "Enriched(4)", "Enriched(4), on frame"],
    "enriched": ["Classic", "Enriched", *(f"Enriched, {rule}" for rule in INTENSIFICATIONS)],
    "onion": ["Classic", "Onion", *(f"Onion, {rule}" for rule in INTENSIFICATIONS)],
}
# These find better values than the thesis's polls, whose figures are therefore made without them.
SHAPED = ["Shaped", "Shaped(4)"]
BESIDE_SHAPED = ["Classic", "Multi", "Enriched", "Enriched, on frame", "Enriched(4)", *SHAPED]


def methods(n: int) -> dict[str, mc.Mads]:
    full = 2 * n + 1  # classic polls in a Multi poll
    polls = {
        "Classic": Classic(),
        "Multi": Multi(),
        "Onion": Onion(full),
        "Enriched": Enriched(full),
        "Enriched, on frame": Enriched(full, scale=(1, 1)),
        "Onion(4)": Onion(4),
        "Enriched(4)": Enriched(4),
        "Enriched(4), on frame": Enriched(4, scale=(1, 1)),
    }
    for rule, options in INTENSIFICATIONS.items():
        polls[f"Onion, {rule}"] = Onion(full, **options)
        polls[f"Enriched, {rule}"] = Enriched(full, **options)
    polls |= {"Shaped": Shaped(full), "Shaped(4)": Shaped(4)}
    bare = {"searches": (), "opportunistic": False, "anisotropic": False, "restarts": False}
    # The thesis stops below a mesh size of 1e-13, and 1e-6 is the last frame above it.
    return {name: mc.Mads(poll=poll, min_frame_size=1e-6, **bare) for name, poll in polls.items()}


def draw(traces: list[mc.profiles.Trace], comparisons: dict[str, list[str]], folder: Path) -> None:
    """All the traces set the best value of a problem, so that the figures can be compared."""
    profiles = [
        mc.profiles.data(traces, tolerance, by=by)
        for tolerance in TOLERANCES
        for by in ("iterations", "evaluations")
    ]
    for name, shown in comparisons.items():
        panels = [
            replace(p, solved_at={poll: p.solved_at[poll] for poll in shown}) for p in profiles
        ]
        mc.profiles.plot(panels, folder / f"thesis-{name}.png", columns=2)


def tabulate(traces: list[mc.profiles.Trace], shown: list[str]) -> None:
    """The percentage solved to the tighter tolerance, in all and by dimension."""
    whole = mc.profiles.data(traces, TOLERANCES[1], by="iterations")
    columns = {"50 iterations": whole(50), "500": whole(500)}
    for n in sorted({trace.n for trace in traces}):
        columns[f"n = {n}"] = mc.profiles.data([t for t in traces if t.n == n], TOLERANCES[1])()
    print("| Poll |", " | ".join(columns), "| Evaluations ÷ 10⁶ |")
    print("|---" * (len(columns) + 2) + "|")
    for poll in shown:
        shares = (f"{100 * column[poll]:.0f}" for column in columns.values())
        cost = sum(trace.spent["evaluations"] for trace in traces if trace.method == poll)
        print(f"| {poll} |", " | ".join(shares), f"| {cost / 1e6:.1f} |")


def present(traces: list[mc.profiles.Trace], folder: Path) -> None:
    published = [trace for trace in traces if trace.method not in SHAPED]
    draw(published, COMPARISONS, folder)
    tabulate(published, [poll for poll in methods(2) if poll not in SHAPED])
    print()
    draw(traces, {"shaped": BESIDE_SHAPED}, folder)
    tabulate(traces, BESIDE_SHAPED)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="for the runs and the plots; it can be resumed")
    parser.add_argument("--quick", action="store_true", help="n = 2, 4 and 8, and one instance")
    arguments, began = parser.parse_args(), time.perf_counter()
    arguments.folder.mkdir(parents=True, exist_ok=True)
    traces = mc.campaign(
        range(1, 25),
        methods,
        dimensions=[2, 4, 8] if arguments.quick else [2, 4, 8, 16, 32],
        instances=[1] if arguments.quick else range(1, 6),
        max_iters=500,
        path=arguments.folder / "campaign.db",
    )
    present(traces, arguments.folder)
    evaluations, seconds = (sum(t.spent[c] for t in traces) for c in ("evaluations", "seconds"))
    print(
        f"\n{len(traces):,} runs made {evaluations:,} evaluations in {seconds:.0f} s of one core."
    )
    print(f"This command took {time.perf_counter() - began:.0f} s.")


if __name__ == "__main__":
    main()
