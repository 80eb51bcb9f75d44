## fuzz: searches with each fuzz target for FUZZTIME; FUZZ picks some of them
FUZZTIME ?= 30s
FUZZ ?= .
.PHONY: fuzz
fuzz: build
	@targets=$$($(GO) test -list '^Fuzz' ./edge/internal/dev/fuzz | grep '^Fuzz' | grep -E '$(FUZZ)') || { echo 'No fuzz target matches FUZZ=$(FUZZ).' >&2; exit 1; }; \
	for target in $$targets; do \
		echo "$$target"; \
		$(GO) test -run '^$$' -fuzz "^$$target\$$" -fuzztime '$(FUZZTIME)' -fuzzminimizetime 5s ./edge/internal/dev/fuzz || exit 1; \
	done
