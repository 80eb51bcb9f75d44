## results: measures the tables and plots of docs/research/results.md again; ONLY picks parts, such as tiling,speed
DATA ?= ../shared/data
ONLY ?=
.PHONY: results
results: build
	@.ci/need ffmpeg
	CGO_ENABLED=0 $(GO) run -trimpath ./edge/internal/dev/study -data '$(DATA)' -work bin/results -only '$(ONLY)'
