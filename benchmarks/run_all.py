"""Run every benchmark, one after the other: python benchmarks/run_all.py --data FOLDER."""

import subprocess
import sys
from pathlib import Path

if __name__ == "__main__":
    for script in sorted(Path(__file__).parent.glob("bench_*.py")):
        print(f"\n# {script.name}", flush=True)
        subprocess.run([sys.executable, script, *sys.argv[1:]], check=True)
