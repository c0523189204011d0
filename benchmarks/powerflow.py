"""Times a year of hourly flows on the 33-bus feeder against a pandapower loop.

Run it with `uv run benchmarks/powerflow.py`. pandapower cannot share the project's environment, so `uv`
runs this file a second time in one of its own.
"""

import json
import subprocess
import sys
import time

import numpy as np

HOURS = 8_760
LOOPED_HOURS = 200
TARGET = 300
PANDAPOWER = ("--no-project", "--isolated", "--with", "pandapower==3.5.6", "--with", "numba")


def year_of_load() -> tuple[np.ndarray, np.ndarray]:
    """Return a factor on the feeder's own loads by hour, and the Wh fed in at buses 2 to 33 by hour."""
    rng = np.random.default_rng(1)
    return rng.uniform(0.3, 1.1, HOURS), rng.integers(-20_000, 60_000, (32, HOURS))


def time_peerwatt() -> tuple[float, np.ndarray]:
    """Return seconds per flow, building the model included, and the voltages by bus and hour."""
    from peerwatt.grid.built_in import ieee33
    from peerwatt.grid.power_flow import run_flow
    from peerwatt.model.timeline import Timeline

    factor, surplus_wh = year_of_load()
    seconds = []
    for _ in range(3):
        start = time.process_time()
        flow = run_flow(ieee33(), np.arange(1, 33), surplus_wh, Timeline(0, 3_600, HOURS), background=factor)
        seconds.append(time.process_time() - start)
    return float(np.median(seconds)) / HOURS, flow.voltage_pu


def time_pandapower() -> dict[str, object]:
    """Return seconds per flow once numba has compiled, plainly and with the matrices kept between flows."""
    import pandapower
    from pandapower.networks import case33bw

    factor, surplus_wh = year_of_load()
    result: dict[str, object] = {}
    for name, recycle in (("plain", None), ("recycled", {"bus_pq": True, "trafo": False, "gen": False})):
        net = case33bw()
        mw, mvar = net.load.p_mw.to_numpy().copy(), net.load.q_mvar.to_numpy().copy()
        pandapower.runpp(net)
        voltages = []
        start = time.process_time()
        for hour in range(LOOPED_HOURS):
            net.load["p_mw"] = mw * factor[hour] - surplus_wh[:, hour] / 1e6
            net.load["q_mvar"] = mvar * factor[hour]
            pandapower.runpp(net, recycle=recycle)
            voltages.append(net.res_bus.vm_pu.tolist())
        result[name] = {"seconds": (time.process_time() - start) / LOOPED_HOURS, "voltages": voltages}
    return result


def main() -> int:
    command = ["uv", "run", "--quiet", *PANDAPOWER, "python", __file__, "--pandapower"]
    loops = json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)
    seconds, voltages = time_peerwatt()
    print(f"Peerwatt: {HOURS:,} flows in {seconds * HOURS:.3f} s of CPU time, {seconds * 1e6:.1f} µs each")
    worst = 0.0
    for name, loop in loops.items():
        gap = np.abs(voltages[:, :LOOPED_HOURS].T - loop["voltages"]).max()
        worst = max(worst, gap)
        print(
            f"pandapower, {name}: {loop['seconds'] * 1e3:.2f} ms each, "
            f"{loop['seconds'] / seconds:,.0f} times as long; voltages agree to {gap:.0e} p.u."
        )
    return 0 if loops["plain"]["seconds"] >= TARGET * seconds and worst < 1e-6 else 1


if __name__ == "__main__":
    if "--pandapower" in sys.argv:
        print(json.dumps(time_pandapower()))
    else:
        sys.exit(main())
