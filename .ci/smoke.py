"""Uses each dependency once through an installed hotbox, with no test extra, in an empty folder."""

import contextlib
import io
import json
import re
import urllib.request
from pathlib import Path

import nptdms
import numpy as np

from hotbox.cli import main
from hotbox.reports import serve_live_page


def hotbox(line):
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        status = main(line.split())
    assert status == 0, line
    return json.loads(printed.getvalue()) if "--json" in line else printed.getvalue()


def column_names(path):
    return [column["name"] for column in hotbox(f"inspect {path} --json")["columns"]]


def fetch(address):
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with direct.open(address, timeout=60) as response:
        return response.read().decode()


def smoke():
    assert "ramp" in hotbox("--help")
    hotbox("examples .")
    hotbox("init .")
    hotbox("check --rig rig.toml --simulate")

    # Stephenson, Ouyang and Brown (1988) give U = 0.5172 W/(m²·K) at a mean of 0 °C.
    report = hotbox("report nrc-1988-ramp.csv --area 5.946 --out report.html --json")
    assert abs(report["analyses"]["ramp"]["u0"] - 0.5172) < 0.005
    hotbox("ctf wall.toml")
    hotbox("zone two-rooms.toml")

    rows = "".join(f"{60 * row},{20 + row}\n" for row in range(3))
    Path("japanese.csv").write_bytes(f"time_s,温度 (℃)\n{rows}".encode("cp932"))
    assert "温度" in column_names("japanese.csv")
    with nptdms.TdmsWriter("logger.tdms") as writer:
        channels = {"time_s": np.arange(3.0), "t_hot": np.full(3, 20.0)}
        writer.write_segment([nptdms.ChannelObject("log", *each) for each in channels.items()])
    assert "t_hot" in column_names("logger.tdms")

    # The run goes through the drivers, and ends with the box's calibration and its report.
    hotbox("run calibration.toml --rig rig.toml --out panel.h5 --simulate")
    assert Path("panel-box.json").exists() and Path("panel-report.html").exists()
    hotbox("export panel.h5 --out run.xlsx")
    assert any("t_hot" in name for name in column_names("run.xlsx"))
    with serve_live_page("panel.h5", port=0) as address:
        scripts = re.findall(r'<script[^>]* src="/?([^"]+)"', fetch(address))
        assert scripts and all(fetch(address + script) for script in scripts)
    print("The smoke test passed.")


if __name__ == "__main__":
    smoke()
