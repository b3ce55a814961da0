name: CI

on:
  push:
  pull_request:
  workflow_dispatch:
    inputs:
      paper:
        description: Also run the paper at full size
        type: boolean
        default: false

permissions:
  contents: read

jobs:
  quick:
    runs-on: ubuntu-latest
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with: { python-version: "3.11" }
      - run: .ci/run
      - run: ./run quick report
      - uses: actions/upload-artifact@v4
        if: always()
        with:
          name: quick
          path: |
            results/quick
            !results/quick/data

  paper:
    if: inputs.paper
    runs-on: ubuntu-latest
    timeout-minutes: 90
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with: { python-version: "3.11" }
      - run: ./run report
      - run: ./run verify
      - uses: actions/upload-artifact@v4
        if: always()
        with:
          name: paper
          path: results/paper
