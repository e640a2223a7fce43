"""The CPU time of the first command, beside the last release's, and of a build after an edit."""

import os
import subprocess
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from harness import ROOT, print_table

RELEASE = "dd7fc15"
COMMAND = ["cargo", "run", "--quiet", "--jobs", "1", "--", "scenarios/test2.ron"]


def checked_out(commit: str, folder: Path) -> Path:
    archive = subprocess.check_output(["git", "archive", f"--prefix={commit}/", commit], cwd=ROOT)
    subprocess.run(["tar", "-x"], input=archive, cwd=folder, check=True)
    subprocess.run(["cargo", "fetch", "--quiet"], cwd=folder / commit, check=True)
    return folder / commit


def cpu_seconds(checkout: Path) -> float:
    own = {name: value for name, value in os.environ.items() if name != "CARGO_TARGET_DIR"}
    process = subprocess.Popen(COMMAND, cwd=checkout, env=own, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status != 0:
        raise RuntimeError(f"the build in {checkout} failed")
    return usage.ru_utime + usage.ru_stime


def after_an_edit(checkout: Path, source: Path) -> float:
    start = "fn description(&self) -> &'static str {"
    source.write_text(source.read_text().replace(start, start + " std::hint::black_box(1);"))
    return cpu_seconds(checkout)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        release, checkout = (checked_out(name, Path(folder)) for name in (RELEASE, "HEAD"))
        # At once and on one core, so that a slow spell or a slow core falls on both.
        os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
        with ThreadPoolExecutor() as pool:
            then, now = pool.map(cpu_seconds, [release, checkout])
        plugins = [checkout / "plugins" / name / "src/lib.rs" for name in ("gradient", "mpc")]
        edits = [after_an_edit(checkout, source) for source in plugins]
    header = ["Last release", "Now", "Ratio", "After an edit to `Gradient`", "To `Mpc`"]
    cells = [f"{then:.0f} s", f"{now:.0f} s", f"{now / then:.2f}"]
    print_table(header, [cells + [f"{seconds:.1f} s" for seconds in edits]])


if __name__ == "__main__":
    main()
