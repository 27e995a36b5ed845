"""Every benchmark, or those named: python benchmarks/run.py [reference peers ...]."""

import subprocess
import sys
from pathlib import Path

FOLDER = Path(__file__).parent


def main(names):
    runnable = sorted(
        path.stem for path in FOLDER.glob("*.py") if '__name__ == "__main__"' in path.read_text()
    )
    runnable.remove("run")
    if unknown := set(names) - set(runnable):
        return f"{unknown.pop()} is no benchmark; choose from {' '.join(runnable)}"
    failed = []
    for name in names or runnable:
        print(f"== {name}", flush=True)
        if subprocess.call([sys.executable, FOLDER / f"{name}.py"]):
            failed.append(name)
    return f"failed: {' '.join(failed)}" if failed else 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
