"""How many frames a second the participant's screen holds while the hand moves.

Headless Chromium draws without a graphics card, at 1366x768. The plain scene is the peer.
"""

import sys

import numpy as np

from benchmarks.common import print_table
from rtbci.console.server import serve
from tests.support.browser import CHROMIUM, chromium
from tests.support.programs import wait_for
from tests.support.script import BLOCK, Script

MOVEMENTS = 10
FRAMES = """() => new Promise((resolve) => {
    const times = [];
    const note = (time) => {
        times.push(time);
        time - times[0] < 1500 ? requestAnimationFrame(note) : resolve(times);
    };
    requestAnimationFrame(note);
})"""


def frame_seconds(scene: str) -> np.ndarray:
    with chromium() as browser, serve(script := Script()) as site:
        page = browser.new_page(viewport={"width": 1366, "height": 768})
        page.goto(site.url.replace("/?", "/cues?"))
        wait_for(lambda: script.viewer)
        script.show(BLOCK, f"scene={scene}", "classes=left", "movement=open")
        script.step("task", "left")
        page.wait_for_timeout(5000)  # as long as a cap check, in which the poses are drawn
        intervals = []
        for label in ("left", None) * MOVEMENTS:
            script.send("move", label=label)
            intervals += np.diff(page.evaluate(FRAMES)).tolist()
    return np.array(intervals) / 1000


def main() -> None:
    if CHROMIUM is None:
        sys.exit("This benchmark needs chromium on PATH.")
    measured = {scene: frame_seconds(scene) for scene in ("hand", "plain")}
    print_table(
        ["Scene", "Frames a second", "Frames that took over 1/30 s"],
        [
            [name, f"{1 / s.mean():.0f}", f"{np.mean(s > 0.034):.1%}"]
            for name, s in measured.items()
        ],
    )


if __name__ == "__main__":
    main()
