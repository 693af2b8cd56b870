"""From the JSON of formats 1 to 3 to that of today's. Fields that came later have defaults."""

from typing import Any


def upgraded(body: dict[str, Any]) -> dict[str, Any]:
    """Change `body` in place, and return it."""
    for spec in body["inputs"]:
        if "glance" in spec:
            spec["detection"] = spec.pop("glance")
    # It multiplied each member's weight in just this way, so the decisions stay the same.
    sharpness = float(body["decoder"].pop("sharpness", 1.0))
    for member in body["decoder"]["members"]:
        member["weight"] = member.get("weight", 1.0) * sharpness
    return body
