name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

concurrency:
  group: ci-${{ github.ref }}
  cancel-in-progress: true

jobs:
  checks:
    runs-on: ubuntu-latest
    timeout-minutes: 45
    container:
      image: debian:bookworm # whose chromium and prometheus are plain packages
      options: --init
    steps:
      - name: Install git and Python
        run: |
          apt-get update -qq
          apt-get install -y -qq --no-install-recommends ca-certificates git python3 python3-venv
          git config --global --add safe.directory '*'
      - uses: actions/checkout@v4
        with:
          fetch-depth: 0 # the tests install each release from its commit
          persist-credentials: false
      - name: Lint, build the manual and test
        run: .ci/run --without-market-data
