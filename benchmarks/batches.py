"""The cost of batches on Manhattan: a round of `rtv`, its caps, and an evening of `bpd` against one of `rtv`."""

from benchmarks.common import ROOT, data_folder, peak_memory_mb, print_table
from benchmarks.timing import WIDE_CAPS, timed
from modgym.baselines.road import Operator, named_operator
from modgym.sim.road.scenario import RoadScenario


def main() -> None:
    data_folder()
    morning = RoadScenario.load(ROOT / "configs/scenarios/manhattan-morning.yaml", {"demand.start": "08:00"})
    cases = {
        "3,000 vehicles": morning.changed({"fleet.shared.size": 3000}),
        "1,000 vehicles": morning,
        "1,000 vehicles, far wider caps": morning.changed(WIDE_CAPS),
    }
    rows = []
    for name, scenario in cases.items():
        run = timed(scenario, Operator("rtv"))
        parts = [f"{1000 * run[f'round_{part}_cpu_s']:.0f}" for part in ("graph", "trips", "solver")]
        rows.append([name, f"{run['service_rate']:.1%}", *parts, f"{run['mean_gap_requests']:.2f}"])
    print_table(["Fleet", "Served", "Graph, ms", "Trips, ms", "Solver, ms", "Gap, requests"], rows)
    evening = RoadScenario.load(ROOT / "configs/scenarios/manhattan.yaml")
    bpd, rtv = (timed(evening, named_operator(name, evening))["cpu_s"] for name in ("bpd", "rtv"))
    print(
        f"An evening: bpd {bpd:.1f} s, rtv {rtv:.1f} s, ratio {bpd / rtv:.2f}. Peak memory: {peak_memory_mb():.0f} MB"
    )


if __name__ == "__main__":
    main()
