## bench-edge: the figures under "Running an edge" and "A fleet" in docs/research/results.md, on Linux; BENCH picks some of them
.PHONY: bench-edge
bench-edge: build
	@.ci/need nginx wrk
	$(GO) test -p 1 -run '^$$' -bench '$(BENCH)' -benchtime 1x -timeout 30m ./edge/internal/dev/systest ./edge/internal/store/disk
