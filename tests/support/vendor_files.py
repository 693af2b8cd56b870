"""Small files in the layouts of fNIRS vendors' exports. The numbers are the caller's."""

import numpy as np


def _lines(rows, between):
    return "".join(between.join(map(str, row)) + "\n" for row in rows)


def hitachi(samples, marks=(), species="", probe=1, mode="3x3", start="10:00:00.00", **settings):
    """Raw light has two columns a channel. `marks` maps rows to codes."""
    count = samples.shape[1] // (1 if species else 2)
    lasers = [f"CH{n}({nm})" for n in range(1, count + 1) for nm in (698.7, 828.2)]
    header = {
        "File Version": "1.08",
        "Name": "none",
        "AnalyzeMode": "Continuous",
        "Moving Average[s]": "0.1",
        "Date": "2019/03/07 10:00",
        "Mode": mode,
        "Wave[nm]": "695,830",
        "Wave Length": ",".join(lasers),
        "Sampling Period[s]": "0.1",
        "StimType": "STIM",
        "A": "2,B,3,C,15",
        "Exception Ch": ",".join("0" * count),
    } | {key.replace("_", " "): value for key, value in settings.items()}
    names = [f"CH{n}" for n in range(1, count + 1)] if species else lasers
    first = f"Probe{probe}({species})" if species else f"Probe{probe}"
    headings = [first, *names, "Mark", "Time", "BodyMovement", "RemovalMark", "PreScan"]
    marks = dict(marks)
    rows = ([i + 1, *row, marks.get(i, 0), start, 0, 0, 0] for i, row in enumerate(samples))
    return _lines([["Header"], *header.items(), [], ["Data"], headings, *rows], ",")


def shimadzu(samples, names=("oxyHb", "deoxyHb", "totalHb"), events=(), pairs="(1,3)(5,3)"):
    """`events` maps rows to their task and their mark."""
    events = {0: ("00", "0Z")} | dict(events)
    numbers = [f"    ch-{i // len(names) + 1:2}" for i in range(samples.shape[1])]
    return _lines(
        [
            [" [File Information]      ", "", " [Data Line]", 12],
            ["Measured Date", "2019/03/07 10:00:00"],
            ["Name", "none", "[HeaderType]", "11.0/11.0"],
            [" R1 ,R2 ,R3 "],
            [" 120.00, 70.00,120.00"],
            ["Smoothed Type", "None            "],
            ["Output Mode", "Continious      ", "Task No.", "", "Data Type", "Hb      "],
            ["Time Range", "    0.00", "   61.28", "Averaing", 1],
            [pairs],
            ["         ", *["     "] * 3, *numbers],
            ["Time(sec)", "Task", "Mark", "Count", *(f"  {n}" for n in names * len(set(numbers)))],
            *(
                [
                    f"{i / 10:10.3f}",
                    *events.get(i, ("00", "    0")),
                    0,
                    *(f"{v:12.6f}" for v in row),
                ]
                for i, row in enumerate(samples)
            ),
        ],
        "\t",
    )


_COBI_START = [
    ["Start Time:", "Thu Mar 7 10:00:7.054 2019"],
    [],
    ["Start Code:", "5000.25", "5000300"],
    ["Freq Code:", "10000000"],
]


def fnirsoft(samples, title="fnirSoft DAQ Tool Log file 4.11", clock=False):
    rows = [[f"{(i + 1) / 10:.3f}", *row, 40 + i if clock else ""] for i, row in enumerate(samples)]
    baseline = [[-3, "Baseline values"], [0, *samples[0], *[0] * 100], [-4, "Baseline end"]]
    above = [[title], *_COBI_START, ["Current:", 20], ["Gains:", 1], ["Other:", "none"]]
    below = [[-2, "Baseline Started"], *rows[:5], *baseline, *rows[5:], [-1, "Device Stopped"]]
    return _lines([*above, *below], "\t")


def fnirsoft_markers(events):
    above = [["fnirSoft DAQ Tool marker file 4.11"], ["Listening from TCP/IP"], *_COBI_START]
    return _lines([*above, *([time, code, 1] for time, code in events)], "\t")


def write_nirstar(folder, light, events=((10, 3),), name="a", more=""):
    """The pairs S1-D2 and S2-D1 of two sources and two detectors, with no probe file."""
    folder.mkdir(exist_ok=True)
    listed = _lines(([frame / 10, code, frame] for frame, code in events), "\t")
    (folder / f"{name}.hdr").write_text(
        '[GeneralInfo]\nDate="Do, 7. Mar 2019"\nNIRStar="14.2"\n[ImagingParameters]\n'
        f'Wavelengths="760\t850"\nSamplingRate=10.000000\n{more}\n[Markers]\nEvents="#\n{listed}#"\n'
        '[DataStructure]\nS-D-Key="1-1:1,1-2:2,2-1:3,2-2:4,"\nS-D-Mask="#\n0\t1\n1\t0\n#"\n'
        '[ChannelsDistance]\nChanDis="30.0\t25.0"'
    )
    bits = ([frame, *(code >> bit & 1 for bit in range(8))] for frame, code in events)
    (folder / f"{name}.evt").write_text(_lines(bits, "\t"))
    for number in (1, 2):
        dark = np.zeros(len(light))
        np.savetxt(
            folder / f"{name}.wl{number}", np.c_[dark, light[:, number - 1 :: 2], dark], "%.7f"
        )
    return folder
