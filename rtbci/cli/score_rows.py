"""Scores in words, for the terminal."""

from collections.abc import Iterator
from typing import Any

from rtbci.commands.halves import what_each_half_adds
from rtbci.commands.search_worth import what_the_search_bought
from rtbci.commands.verdict import HEADLINES
from rtbci.data import ROLE_NAMES
from rtbci.errors import listing

LabelledLine = tuple[str, str]

_MOST_NAMED = 30


def calibration_rows(summary: dict[str, Any]) -> Iterator[LabelledLine]:
    """What a user wants to know of a model, from `Model.summary()`."""
    if "feedback" in summary:
        yield from _feedback_rows(summary["feedback"])
        return
    yield from _accuracy_rows(summary)
    if people := summary.get("started_from"):
        yield "Started from", f"a lab model of {people} people, taken to be other people"
    if caveat := summary.get("caveat"):
        yield "Caveat", caveat
    if plugins := summary.get("plugins"):
        yield "Plug-ins", listing("{name} ({package} {version})".format(**p) for p in plugins)
    if dropped := summary["dropped_trials"]:
        reasons = listing(dict.fromkeys(trial["reason"] for trial in dropped), most=3)
        yield "Dropped trials", f"{len(dropped)}: {reasons}"
    if len(summary["selected"]) < summary["n_features"]:  # Otherwise nothing was chosen.
        score = f"{summary['search_score']:.0%}"
        yield "Search score", f"{score} (on the trials searched; not an accuracy)"
    yield from _window_rows(summary)
    yield from _mask_rows(summary)
    yield from command_rows(summary["commands"])
    for role, alone in summary["modalities"].items():
        if score := alone.get("commands"):
            yield f"  {ROLE_NAMES[role]} alone", _in_brief(score)
    if halves := " ".join(what_each_half_adds(summary)):
        yield "Halves", halves
    if device := summary.get("device"):
        yield "Verdict", f"{HEADLINES[device['verdict']]}. {device['text']}"


def _mask_rows(summary: dict[str, Any]) -> Iterator[LabelledLine]:
    channels, features = summary["selected_channels"], summary["selected"]
    yield (
        "Channels",
        f"{len(channels)} of {summary['n_channels']}: {listing(channels, _MOST_NAMED)}",
    )
    if bought := what_the_search_bought(summary):
        yield "Search", bought
    yield "Needs", f"{len(summary['required_channels'])} stream channels"
    counted = f"{len(features)} of {summary['n_features']}"
    if len(features) <= _MOST_NAMED and not any(" tangent " in name for name in features):
        counted += f": {listing(features, _MOST_NAMED)}"
    yield "Features", counted


def _accuracy_rows(summary: dict[str, Any]) -> Iterator[LabelledLine]:
    p_value = "p < 0.001" if summary["p_value"] < 0.001 else f"p = {summary['p_value']:.3f}"
    yield "Accuracy", f"{_with_interval(summary)}; chance is {summary['chance']:.0%}, {p_value}"
    for role, alone in summary["modalities"].items():
        yield f"  {ROLE_NAMES[role]} alone", _with_interval(alone)
    if refused := summary.get("n_refused"):
        why = f'most often "{next(iter(summary["refusals"]))}"'
        yield "  refused", f"{refused} trial(s) count as wrong as the guard refused them, {why}"
    idle = summary.get("n_idle", 0)
    trials = f"{summary['n_trials'] - idle} unseen trials"
    if idle:
        trials += f" and {idle} idle windows"
    if people := summary.get("cohort"):
        own = summary["person_accuracies"]
        yield "  by person", f"{own[0]:.0%} to {own[-1]:.0%}"
        yield "Measured on", f"{trials} of {people} people, each as a stranger"
    else:
        yield "Measured on", f"{trials}, {_held_out(summary)}"


def _window_rows(summary: dict[str, Any]) -> Iterator[LabelledLine]:
    window = f"{summary['offset']:g} to {summary['reliable_after']:g} s after the cue"
    yield "Window", f"{window}, which is where the accuracy is scored"
    for role, own in summary["modalities"].items():
        if own.get("reliable_after", summary["reliable_after"]) != summary["reliable_after"]:
            yield f"  {ROLE_NAMES[role]}", f"{own['offset']:g} to {own['reliable_after']:g} s"


def command_rows(score: dict[str, Any]) -> Iterator[LabelledLine]:
    """The scores of the commands. Those of a model in format 1 have fewer keys."""
    yield "Commands", f"{score['mode']} mode, threshold {score['threshold']:g}"
    if score["hit_rate"] is not None:
        by_class = score.get("hits_by_class", {})
        each = ", ".join(f"{name} {rate:.0%}" for name, rate in by_class.items())
        hits = f"{score['hit_rate']:.0%} hits" + (f" ({each})" if len(by_class) > 1 else "")
        delay = f", after {score['time_to_command']:.1f} s" if score["hit_rate"] else ""
        yield "  in attempts", f"{hits}{delay}; {score['wrong_rate']:.0%} wrong"
    cued = score["mode"] == "cued"
    moved = "would have moved in" if cued else "moved in"
    if count := score.get("n_catches"):
        yield "  in catch trials", f"{moved} {score['catch_rate']:.0%} of {count}"
    if count := score.get("n_shams"):  # The released name, which models of any age have.
        yield "  at rest", f"{moved} {score['sham_rate']:.0%} of {count} periods, scored as if cued"
    elif not cued and score["false_activations_per_minute"] is not None:
        rate = f"{score['false_activations_per_minute']:.1f} false starts a minute"
        held = f"moving {score['rest_active_share']:.0%} of the time"
        yield "  at rest", f"{rate}; {held}"
        if 0.1 <= (minutes := score.get("long_rest_minutes", 0)) < score["rest_minutes"]:
            rate = f"{score['long_rest_false_starts'] / minutes:.1f} false starts a minute"
            yield "  in long rest", f"{rate}, over {minutes:.1f} min"


def _feedback_rows(facts: dict[str, Any]) -> Iterator[LabelledLine]:
    def hertz(band: list[float]) -> str:
        return f"{band[0]:g}-{band[1]:g} Hz"

    def amount(key: str) -> str:
        return f"{facts[key]:.3g} {facts['unit']}".removesuffix(" ratio")

    over = f" over {hertz(facts['over'])}" if facts["over"] else ""
    peak = f", around the alpha peak at {facts['alpha_peak']:g} Hz" if facts["alpha_peak"] else ""
    yield "Measure", f"{facts['measure']} at {hertz(facts['band'])}{over}{peak}"
    reference = f"; reference: {facts['reference']}" if facts["reference"] else ""
    yield "Channels", f"{listing(facts['channels'], _MOST_NAMED)}{reference}"
    yield "Window", f"{facts['window']:g} s, every {facts['hop']:g} s"
    yield "Baseline", f"{facts['baseline_seconds']:.0f} s, median {amount('baseline_median')}"
    side = "above" if facts["direction"] == "up" else "below"
    earned = f"{facts['reward_share']:.0%} of the baseline"
    yield "Reward", f"{side} {amount('reward_value')} (z {facts['reward_z']:+.2f}): {earned}"
    if bands := [hertz(inhibit["band"]) for inhibit in facts["inhibit"]]:
        yield "Inhibited by", f"{listing(bands)}: {facts['inhibited_share']:.0%} of the baseline"


def _held_out(summary: dict[str, Any]) -> str:
    count, split = summary["n_folds"], summary["split"]
    if split == "blocks":
        return f"leaving out each of {count} blocks, and no whole run"
    return f"leaving out each of {count} {split}" if count > 1 else "leaving out what is new"


def _in_brief(score: dict[str, Any]) -> str:
    delay = f", after {score['time_to_command']:.1f} s" if score["hit_rate"] else ""
    rate = score["false_activations_per_minute"] if score["mode"] == "free" else None
    rest = "" if rate is None else f"; {rate:.1f} false starts a minute"
    return f"{score['hit_rate'] or 0:.0%} hits{delay}{rest}"


def _with_interval(score: dict[str, Any]) -> str:
    low, high = score["accuracy_interval"]
    return f"{score['accuracy']:.1%} (95% interval {low:.0%} to {high:.0%})"
