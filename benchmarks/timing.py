"""Run a job as a whole process, and measure it."""

import json
import os
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

BASELINES = Path(__file__).resolve().parent / "baselines"


@dataclass(frozen=True)
class Timing:
    seconds: float
    megabytes: float
    output: str


def timed(*arguments: object) -> Timing:
    """Wall time and peak memory of a whole Python process."""
    start = time.perf_counter()
    with subprocess.Popen([sys.executable, *map(str, arguments)], stdout=subprocess.PIPE, text=True) as process:
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    seconds = time.perf_counter() - start
    if status:
        sys.exit(f"failed: {arguments}")
    return Timing(seconds, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6, output)


def handsrc(*arguments: object) -> Timing:
    return timed("-m", "handsrc", *arguments)


def bytes_in(folder: Path) -> int:
    return sum(path.stat().st_size for path in folder.rglob("*") if path.is_file())


def reach_count(region: Path) -> int:
    return json.loads((region / "run" / "run.json").read_text())["summary"]["reaches"]
