version: "2"
run:
  allow-serial-runners: true
linters:
  default: standard
  enable: [bodyclose, errorlint, nilerr, revive, unconvert, usetesting]
  settings:
    errcheck:
      # Printing to a terminal, and closing what was only read or is being given up.
      exclude-functions: [fmt.Fprint, fmt.Fprintf, fmt.Fprintln, (io.Closer).Close, (io.ReadCloser).Close]
formatters:
  enable: [gofmt]
