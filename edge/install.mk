## install: puts the binary where go install would, or with PREFIX=/usr/local in its bin
.PHONY: install dist
BINDIR ?= $(if $(PREFIX),$(PREFIX)/bin,$(or $(shell $(GO) env GOBIN),$(firstword $(subst :, ,$(shell $(GO) env GOPATH)))/bin))
install: build
	mkdir -p '$(DESTDIR)$(BINDIR)'
	install -m 755 bin/panotile '$(DESTDIR)$(BINDIR)/panotile'

## dist: an archive for each of TARGETS, and SHA256SUMS, in bin/dist
TARGETS ?= linux/amd64 linux/arm64 darwin/amd64 darwin/arm64 windows/amd64
VERSION ?= $(shell git describe --tags --always --dirty 2>/dev/null || echo devel)
dist: build
	$(GO) run -trimpath ./edge/internal/dev/dist -version '$(VERSION)' $(TARGETS)
