"""How far a cue's marker lies from the moment that the browser presented the cue.

A real `rtbci record` runs against the simulator in headless Chromium. The reference is Chromium's
Element Timing: the presentation time of the frame that first held the cue's text. It reaches the
LSL clock through Unix time, and so shares nothing with the way that markers are stamped. The
screen's own delay is not seen; that takes a photodiode.
"""

import argparse
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pylsl

from benchmarks.common import print_table
from rtbci.lsl.loopback import confine_lsl
from rtbci.recordings.readers import read_recordings
from tests.support.browser import CHROMIUM, chromium
from tests.support.programs import Program, settings

OBSERVE = """() => {
    Object.assign(window, { presented: [], asked: [] });
    new MutationObserver(() => {
        document.querySelector("#stage .task .prompt")?.setAttribute("elementtiming", "cue");
    }).observe(document, { childList: true, subtree: true });
    new PerformanceObserver((list) => {
        presented.push(...list.getEntries().map((entry) => entry.renderTime));
    }).observe({ type: "element" });
    window.WebSocket = class extends WebSocket {
        constructor(url) {
            super(url);
            this.addEventListener("message", ({ data }) => {
                if (JSON.parse(data).kind === "task") asked.push(performance.now());
            });
        }
    };
}"""


def record_cues(path: Path, trials: int, scene: str) -> tuple[np.ndarray, np.ndarray]:
    """When the page was asked for each cue and when it presented it, on the LSL clock."""
    protocol = settings(
        trials=trials, baseline=1, instruction=0.1, task=0.2, rest=0.05, rest_jitter=0.05
    )
    protocol += settings(catch_share=0, scene=scene)
    programs = Program("simulate", "--follow"), Program("record", path, "--no-browser", *protocol)
    try:
        with chromium() as browser:
            page = browser.new_page()
            page.add_init_script(f"({OBSERVE})()")
            page.goto(programs[1].url)
            page.click("#continue")
            page.click("#prepare")
            programs[1].finish()
            origin, times = page.evaluate("[performance.timeOrigin, [asked, presented]]")
    finally:
        for program in programs:
            program.kill()
    asked, presented = (origin + np.array(times)) / 1000 + pylsl.local_clock() - time.time()
    return asked, presented


def summary(name: str, errors: np.ndarray) -> list[str]:
    milliseconds = 1000 * errors
    figures = np.median(milliseconds), milliseconds.std(), milliseconds.min(), milliseconds.max()
    return [name, *(f"{figure:.1f}" for figure in figures)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cues", type=int, default=100)
    parser.add_argument("--scene", choices=["plain", "hand"], default="plain")
    arguments = parser.parse_args()
    if CHROMIUM is None:
        sys.exit("This benchmark needs chromium on PATH.")
    confine_lsl()
    with tempfile.TemporaryDirectory() as folder:
        asked, presented = record_cues(Path(folder, "cues.xdf"), arguments.cues, arguments.scene)
        (recording,) = read_recordings(Path(folder, "cues.xdf"))
    markers = recording.marker_streams[0].markers
    stamped = np.array([marker.time for marker in markers if marker.text in ("left", "right")])
    print_table(
        [f"Presentation minus stamp, {len(stamped)} cues (ms)", "Median", "SD", "Least", "Most"],
        [
            summary("rtbci: stamped when drawn", presented - stamped),
            summary("If stamped when the page is asked", presented - asked),
        ],
    )


if __name__ == "__main__":
    main()
