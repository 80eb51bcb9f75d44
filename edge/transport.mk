## bench-transport: the figures under "The transport" in docs/research/results.md; it wants the machine to itself
.PHONY: bench-transport
bench-transport: build
	@.ci/need chromium
	bin/panotile bench transport
	bin/panotile bench transport --receiver chromium
	bin/panotile bench transport --rate 3Mbit --loss 0
	bin/panotile bench transport --rate 10Mbit --loss 0.03 --rtt 200ms
	$(GO) test -run '^$$' -bench 'Burst|Saturated' -benchtime 9x ./edge/internal/serve/server
	$(GO) test -run '^$$' -bench 'OneCore|Idle' -benchtime 1x ./edge/internal/offline/load
