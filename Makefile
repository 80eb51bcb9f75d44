GO ?= go
VIDEO ?=
ARGS ?=

.DEFAULT_GOAL := build
.PHONY: build demo test lint size bench-player clean
.DELETE_ON_ERROR:

include plugins/plugins.mk $(wildcard edge/*.mk)

## build: bin/panotile, with the player and the plugins inside
build: plugins web/dist/player.wasm.gz
	CGO_ENABLED=0 $(GO) build -trimpath -o bin/panotile ./edge/cmd/panotile

# Folders are listed too, so that removing a file rebuilds.
web/dist/player.wasm.gz: go.mod go.sum $(shell find wasm player shared -type d -o -name '*.go' ! -name '*_test.go')
	GOOS=js GOARCH=wasm $(GO) build -trimpath -buildvcs=false -ldflags='-s -w' -o web/dist/player.wasm ./wasm
	cat "$$($(GO) env GOROOT)/lib/wasm/wasm_exec.js" > web/dist/wasm_exec.js
	gzip -9nf web/dist/player.wasm

## demo: packs VIDEO=file, or a scene of our own, and serves it; ARGS are more flags
# The name goes through the environment unexpanded, so it may hold any character.
unexport VIDEO
demo: export PANOTILE_VIDEO := $(value VIDEO)
demo: build
	@.ci/need ffmpeg
	@case "$$PANOTILE_VIDEO" in "~/"*) PANOTILE_VIDEO="$$HOME/$${PANOTILE_VIDEO#??}";; esac; \
	exec bin/panotile demo $(ARGS) $${PANOTILE_VIDEO:+-- "$$PANOTILE_VIDEO"}

web/node_modules/.package-lock.json: web/package-lock.json
	@.ci/need npm
	cd web && npm ci --no-audit --no-fund --ignore-scripts

clean:
	rm -rf bin web/dist/player.wasm.gz web/dist/wasm_exec.js
