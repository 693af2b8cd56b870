"""Run rtbci from a checkout with nothing but Python 3.11 or later.

    python dev.py demo                    or any other rtbci command
    python dev.py test [ARGS]             the tests; ARGS go to pytest
    python dev.py test --quick            those to run before each commit, in about a minute
    python dev.py test --lowest [ARGS]    the tests, on the lowest versions that rtbci declares
    python dev.py lint                    ruff, mypy for each platform, and import-linter
    python dev.py docs                    the manual and the Python reference, in build/site

The first call makes an environment in .venv, and later ones keep it in step with pyproject.toml.
The lowest versions have an environment of their own, in .venv-lowest.
"""

import hashlib
import os
import shlex
import shutil
import subprocess
import sys
import venv
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

ROOT = Path(__file__).resolve().parent
USUAL, LOWEST = ROOT / ".venv", ROOT / ".venv-lowest"
SCRIPTS = "Scripts" if os.name == "nt" else "bin"
# Most of what the oracles install is never imported, so it is compiled only on use.
FOR_CHECKS = (".[dev,examples]", "--no-compile")
# MOABB, which an example uses, needs more than the lowest versions.
FOR_LOWEST = (".[dev]", "--no-compile")
NOT_FOR_USERS = ("dev", "bench", "docs", "examples")
LINTERS = (
    ["ruff", "check"],
    ["ruff", "format", "--check"],
    ["mypy"],
    ["mypy", "--platform=win32", "--cache-dir=.mypy_cache/win32"],
    ["mypy", "--platform=darwin", "--cache-dir=.mypy_cache/darwin"],
    ["lint-imports"],
)
# There are more workers than cores, because many tests wait for real-time streams.
WHOLE_SUITE = ("-n", "4", "--dist", "loadfile", "--no-loadscope-reorder", "-q")
# They neither wait for a stream nor train more than a few small models.
QUICK = (
    *("channels", "commands", "config", "cues", "signal", "wire", "decoding/test_engine.py"),
    *("decoding/test_model_file.py", "service/test_invariant.py", "manual/test_reference.py"),
    *("recordings/test_account.py", "recordings/readers/test_xdf.py", "session/folder"),
)


def run(environment: Path, program: str, *arguments: str, folder: Path | None = ROOT) -> None:
    try:
        status = subprocess.call([str(environment / SCRIPTS / program), *arguments], cwd=folder)
    except KeyboardInterrupt:
        status = 130
    if status:
        sys.exit(status)


def lowest_versions() -> list[str]:
    """Pin each library that a user can install with rtbci to its lower bound."""
    import tomllib

    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    groups = project["optional-dependencies"]
    extras = [line for name in groups if name not in NOT_FOR_USERS for line in groups[name]]
    return [line.replace(">=", "==") for line in (*project["dependencies"], *extras)]


def install(environment: Path, target: str, *options: str) -> None:
    state = (ROOT / "pyproject.toml").read_bytes() + f"{ROOT} {target}".encode()
    stamp = environment / f"installed-{hashlib.sha256(state).hexdigest()[:16]}"
    if stamp.exists():
        return
    print(f"Installing into {environment}; this takes a minute or two, once.", file=sys.stderr)
    if not any((environment / SCRIPTS).glob("pip*")):
        venv.create(environment, with_pip=True)
    run(environment, "python", "-m", "pip", "install", "--quiet", "--editable", target, *options)
    stamp.touch()


def test(*arguments: str) -> None:
    lowest = "--lowest" in arguments
    environment = LOWEST if lowest else USUAL
    install(environment, *((*FOR_LOWEST, *lowest_versions()) if lowest else FOR_CHECKS))
    for_pytest = [argument for argument in arguments if argument not in ("--lowest", "--quick")]
    if "--quick" in arguments:
        for_pytest += ["-q", *(f"tests/{part}" for part in QUICK)]
    # Old libraries use what the newest versions of their own dependencies have deprecated.
    leniency = ["-W", "ignore::DeprecationWarning"] if lowest else []
    run(environment, "python", "-m", "pytest", *leniency, *(for_pytest or WHOLE_SUITE))


def lint() -> None:
    install(USUAL, *FOR_CHECKS)
    with ThreadPoolExecutor() as pool:
        list(pool.map(lambda linter: run(USUAL, *linter), LINTERS))


def docs() -> None:
    install(USUAL, ".[docs]")
    site = ROOT / "build" / "site"
    shutil.rmtree(site, ignore_errors=True)  # Sphinx checks only the pages that it writes anew.
    strictly = ("--fail-on-warning", "--keep-going", "--quiet", "--conf-dir", "docs/site")
    run(USUAL, "python", "-m", "sphinx", *strictly, ".", str(site))
    print(f"Open {(site / 'index.html').as_uri()}")


def rtbci(command: str, *arguments: str) -> None:
    install(USUAL, ".")
    run(USUAL, "python", "-m", "rtbci", command, *arguments, folder=None)
    if command in ("demo", "--help") and not shutil.which("rtbci"):
        script = str(USUAL / SCRIPTS / "activate")
        activate = script if os.name == "nt" else f". {shlex.quote(script)}"
        print(
            f"\nTo have the rtbci command in this terminal:  {activate}\n"
            f"Or put `{Path(sys.executable).stem} {sys.argv[0]}` where the docs say `rtbci`.",
            file=sys.stderr,
        )


def main(command: str = "--help", *arguments: str) -> None:
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("rtbci needs Python 3.11 or later.")
    if command == "test":
        test(*arguments)
    elif command == "lint":
        lint()
    elif command == "docs":
        docs()
    else:
        rtbci(command, *arguments)


if __name__ == "__main__":
    main(*sys.argv[1:])
