# CONTRIBUTING.md gives the rules that these settings hold.
version: "2"
run:
  allow-serial-runners: true
issues:
  max-issues-per-linter: 0
  max-same-issues: 0
  uniq-by-line: false
linters:
  default: standard
  enable: [bodyclose, errorlint, funlen, gocognit, gocritic, lll, nilerr, revive, unconvert, usetesting]
  settings:
    errcheck:
      # Printing to a terminal, and closing what was only read or is being given up.
      exclude-functions: [fmt.Fprint, fmt.Fprintf, fmt.Fprintln, (io.Closer).Close, (io.ReadCloser).Close]
    funlen:
      lines: 80
      statements: -1
    gocognit:
      min-complexity: 15
    gocritic:
      disable-all: true
      enabled-checks: [initClause, ruleguard]
      settings:
        ruleguard:
          failOn: all
          rules: ${base-path}/.ci/lint/statements.go
    lll:
      line-length: 120
      tab-width: 4
  exclusions:
    rules:
      # A test lists its cases and checks in a row, so it may be long, and twice as complex.
      - path: _test\.go$
        linters: [funlen]
      - path: _test\.go$
        linters: [gocognit]
        text: 'cognitive complexity (1[6-9]|2[0-9]|30) '
formatters:
  enable: [gofmt]
