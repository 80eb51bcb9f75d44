GO ?= go

.PHONY: build
build:
	CGO_ENABLED=0 $(GO) build -trimpath -o bin/panotile ./edge/cmd/panotile
