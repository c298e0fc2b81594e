version: "2"
run:
  tests: true
  build-tags: [peers, mujoco]
  timeout: 5m
linters:
  default: standard
  enable:
    - errorlint
    - misspell
    - nilerr
    - unconvert
    - wastedassign
  exclusions:
    presets:
      - std-error-handling
formatters:
  enable:
    - gofmt
