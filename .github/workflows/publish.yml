name: Publish

on:
  push:
    tags: ["v*"]

permissions:
  contents: read

jobs:
  check:
    uses: ./.github/workflows/ci.yml

  publish:
    needs: check
    runs-on: ubuntu-latest
    permissions:
      contents: read
      # JSR signs in with this token, and both registries sign the provenance with it.
      id-token: write
    strategy:
      # One job for each package, so that a failed one can be run again alone.
      fail-fast: false
      matrix:
        package: [jsr, npm, bench]
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-node@v4
        with:
          node-version: 24
      - name: Sign in to npm
        if: matrix.package != 'jsr'
        run: |
          registry=$(npm config get registry --loglevel=notice)
          echo "${registry#https:}:_authToken=\${NPM_TOKEN}" >> ~/.npmrc
      - run: node tools/publish.js ${{ matrix.package }}
        env:
          RELEASE_TAG: ${{ github.ref_name }}
          NPM_TOKEN: ${{ matrix.package != 'jsr' && secrets.NPM_TOKEN || '' }}
