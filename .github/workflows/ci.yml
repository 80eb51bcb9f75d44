# This workflow has never been run: the project is checked by running .ci/run directly.
# The tests on third-party footage and traces skip here, as that data cannot be redistributed.
name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  ci:
    runs-on: ubuntu-latest
    # Debian packages Chromium and Firefox as plain programs. Ubuntu has them only as snaps.
    container:
      image: golang:1.26-bookworm
      options: --shm-size 2g
    timeout-minutes: 90
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-node@v4
        with:
          node-version: 20
      - uses: actions/cache@v4
        with:
          path: |
            /go/pkg/mod
            ~/.cache/go-build
            ~/.cache/panotile
          key: go-${{ hashFiles('go.sum', 'Makefile') }}
          restore-keys: go-
      - name: Let git read a checkout that another user owns
        run: git config --global --add safe.directory "$GITHUB_WORKSPACE"
      - run: .ci/run
