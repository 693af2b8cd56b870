"""Run rtbci from a checkout with nothing but Python 3.11 or later.

    python dev.py demo           or any other rtbci command
    python dev.py test [ARGS]    the tests; ARGS go to pytest
    python dev.py lint           ruff, mypy and import-linter

The first call makes an environment in .venv, and later ones keep it in step with pyproject.toml.
"""

import hashlib
import os
import shlex
import shutil
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = ROOT / ".venv"
SCRIPTS = ENVIRONMENT / ("Scripts" if os.name == "nt" else "bin")
ACTIVATE = (
    str(SCRIPTS / "activate") if os.name == "nt" else f". {shlex.quote(str(SCRIPTS / 'activate'))}"
)
LINTERS = (["ruff", "check"], ["ruff", "format", "--check"], ["mypy"], ["lint-imports"])


def run(program: str, *arguments: str, folder: Path | None = None) -> None:
    try:
        status = subprocess.call([str(SCRIPTS / program), *arguments], cwd=folder)
    except KeyboardInterrupt:
        status = 130
    if status:
        sys.exit(status)


def install(target: str) -> None:
    state = (ROOT / "pyproject.toml").read_bytes() + f"{ROOT} {target}".encode()
    stamp = ENVIRONMENT / f"installed-{hashlib.sha256(state).hexdigest()[:16]}"
    if stamp.exists():
        return
    print(f"Installing into {ENVIRONMENT}; this takes a minute or two, once.", file=sys.stderr)
    if not any(SCRIPTS.glob("pip*")):
        venv.create(ENVIRONMENT, with_pip=True)
    run("python", "-m", "pip", "install", "--quiet", "--editable", target, folder=ROOT)
    stamp.touch()


def main(command: str = "--help", *arguments: str) -> None:
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("rtbci needs Python 3.11 or later.")
    install(".[dev]" if command in ("test", "lint") else ".")
    if command == "test":
        # More workers than cores: many tests wait for real-time streams.
        run(
            "python",
            "-m",
            "pytest",
            *(arguments or ("-n", "5", "--dist", "loadfile", "--no-loadscope-reorder", "-q")),
            folder=ROOT,
        )
    elif command == "lint":
        for linter in LINTERS:
            run(*linter, folder=ROOT)
    else:
        run("python", "-m", "rtbci", command, *arguments)
        if command in ("demo", "--help") and not shutil.which("rtbci"):
            print(
                f"\nTo have the rtbci command in this terminal:  {ACTIVATE}\n"
                f"Or put `{Path(sys.executable).stem} {sys.argv[0]}` where the docs say `rtbci`.",
                file=sys.stderr,
            )


if __name__ == "__main__":
    main(*sys.argv[1:])
