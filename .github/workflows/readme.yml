# The README's commands, on each system and on the oldest Python that rtbci takes.
name: README

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: true

jobs:
  readme:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, windows-latest, macos-latest]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
          cache: pip
      - run: python dev.py demo
      - run: python dev.py test
      - name: Install the command, and run it outside the checkout
        shell: bash
        run: |
          python -m pip install .
          cd "$RUNNER_TEMP"
          rtbci --version
          rtbci demo
      - if: runner.os == 'Linux'
        run: |
          python dev.py lint
          python dev.py docs
