"""Scores that are made up from counts, and the verdict on them."""

from rtbci.commands.tally import Response, Tally
from rtbci.commands.verdict import judge
from rtbci.config.commands import CommandConfig
from rtbci.cues.catches import CATCH
from rtbci.data import Trial


def answered(label, moved, count, delay=3.0):
    trial = Trial(0, label)
    return (Response(trial, "go", delay),) * moved + (Response(trial),) * (count - moved)


def judged(
    hits=(36, 40),
    *,
    wrong=0,
    delay=3.0,
    catches=(0, 0),
    gates=(0, 0),
    starts=(3, 6.0),
    moving=0.05,
    long_rest=(0, 0.0),
    mode="free",
    from_fnirs=False,
    within_budget=True,
):
    """Each pair is a count, and the trials or minutes that it came in."""
    others = (Response(Trial(0, "stop"), "stop", delay),) * wrong + answered("stop", wrong, wrong)
    tally = Tally(
        answered("go", *hits, delay) + others,
        answered(CATCH, *catches),
        answered(CATCH, *gates),
        starts[0],
        60 * starts[1],
        60 * starts[1] * moving,
        long_rest[0],
        60 * long_rest[1],
    )
    score = tally.rates() | {"mode": mode, "within_budget": within_budget}
    return judge({"better_than_chance": True}, score, CommandConfig(), from_fnirs)
