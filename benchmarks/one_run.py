"""Time one `regtr.run` of a JSON config, and print its figures as JSON.

It imports nothing but regtr, so that any release on `PYTHONPATH` can be timed the same way.
"""

import json
import resource
import sys
import time
from contextlib import suppress
from pathlib import Path


def main() -> None:
    import regtr

    run, config = regtr.run, json.loads(sys.argv[1])
    run({"problem": {"kernel": "x*exp(t*s)", "grid": {"n": 8}, "true_solution": 1}})  # for the imports
    start, cpu = time.perf_counter(), time.process_time()
    result = run(config)
    seconds, cpu = time.perf_counter() - start, time.process_time() - cpu
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    with suppress(OSError):  # Linux carries ru_maxrss over from the parent process
        peak = 1024 * int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])
    figures = {"error": result.summary["relative_error"], "steps": result.iterations, "note": result.status}
    print(json.dumps({"seconds": seconds, "cpu": cpu, "peak": peak, "source": regtr.__file__, **figures}))


if __name__ == "__main__":
    main()
