## fuzz: searches with each fuzz target for FUZZTIME; FUZZ picks some of them
FUZZTIME ?= 30s
FUZZ ?= .
FUZZ_PACKAGES := ./edge/internal/dev/fuzz ./edge/internal/network/fastpath
.PHONY: fuzz
fuzz: build
	@found=; \
	for package in $(FUZZ_PACKAGES); do \
		for target in $$($(GO) test -list '^Fuzz' $$package | grep '^Fuzz' | grep -E '$(FUZZ)'); do \
			found=yes; \
			echo "$$target"; \
			$(GO) test -run '^$$' -fuzz "^$$target\$$" -fuzztime '$(FUZZTIME)' -fuzzminimizetime 5s $$package || exit 1; \
		done; \
	done; \
	[ -n "$$found" ] || { echo 'No fuzz target matches FUZZ=$(FUZZ).' >&2; exit 1; }
