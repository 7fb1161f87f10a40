name: Tests

on:
  push:
    branches: [main]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

jobs:
  systems:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, macos-latest, windows-latest]
        python: ["3.11", "3.12", "3.13", "3.14"]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 90
    defaults:
      run:
        shell: bash
    steps:
      - name: Keep the line ends of the sample files
        run: git config --global core.autocrlf false
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: ${{ matrix.python }}
      - run: python -m pip install -e ".[dev]"
      - name: The main job, in the system's own encoding
        run: |
          bioecon run mackerel --out "$RUNNER_TEMP/Треска 鲭" | grep -E 'NPV +12,260 '
          bioecon compare "$RUNNER_TEMP/Треска 鲭" mackerel --out "$RUNNER_TEMP/both.xlsx"
      - name: The quick tests, and the slow ones of processes, files and commands
        env:
          PYTHONUTF8: "1" # the tests' own files are read and written without naming an encoding
        run: |
          python -m pytest
          python -m pytest -m slow tests/parallel tests/project/test_platforms.py tests/scenario/test_cli.py

  everything:
    runs-on: ubuntu-latest
    container: python:3.11-bookworm # the script installs Debian's packages
    timeout-minutes: 240
    steps:
      - uses: actions/checkout@v5
      - run: git config --global --add safe.directory '*'
      - uses: mamba-org/setup-micromamba@v2 # for R
      - run: .ci/run
