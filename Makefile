GO ?= go
VIDEO ?=
ARGS ?=

.DEFAULT_GOAL := build
.PHONY: build demo test test-quick test-tools race lint generate bench-player clean
.DELETE_ON_ERROR:

include plugins/plugins.mk $(wildcard edge/*.mk)

## build: bin/panotile, with the player and the plugins inside
# -w leaves out a debugger's tables, which are a fifth of the binary. Stack traces and profiles do not need them.
build: web/dist/player.wasm.gz
	CGO_ENABLED=0 $(GO) build -trimpath -ldflags=-w -o bin/panotile ./edge/cmd/panotile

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

E2E := ./edge/internal/dev/e2e
NODE_TOOLS := web/node_modules/.package-lock.json
export RAPID_SEED ?= 1
export RAPID_NOFAILFILE ?= true

$(NODE_TOOLS): web/package-lock.json
	@.ci/need npm
	cd web && npm ci --no-audit --no-fund --ignore-scripts

test-tools:
	@.ci/need ffmpeg chromium clang npm nginx

# With the binary's own build settings, so that nothing is compiled twice. lint runs vet.
GO_TEST := CGO_ENABLED=0 $(GO) test -trimpath -vet off -count 1 -timeout 30m

## test: every test. Those in a browser go last and alone, as they need the processor
test: test-tools build $(NODE_TOOLS)
	$(GO_TEST) $$($(GO) list ./... | grep -v '/e2e$$')
	$(GO_TEST) $(E2E)

## test-quick: the tests that need no browser and little time. Go skips a package that has not changed since it passed
test-quick: build
	@.ci/need ffmpeg clang nginx
	CGO_ENABLED=0 $(GO) test -trimpath -vet off -short $$($(GO) list ./... | grep -v '/e2e$$')

## race: the tests of the concurrent packages under the race detector, which needs a C compiler
race: build
	$(GO) test -race -trimpath -count 1 -timeout 30m -vet off -skip '$(RACE_SKIP)' $(RACE_PACKAGES:%=./edge/internal/%)
RACE_PACKAGES := network/transport network/shaper policy serve/server offline/load store/origin store/disk
# These are long, and reach little that the others do not.
RACE_SKIP := ViewersPlayThrough|LearnedPolicies|AnswersTooSlowly|NeverReads|FFmpeg|WithUDPBlocked|WhoseUDPDies|SendsNothing|ASilentViewer

LINT_VERSION := v2.15.0
LINT_HOME := $(or $(XDG_CACHE_HOME),$(HOME)/.cache)/panotile/golangci-lint-$(LINT_VERSION)
LINT := $(LINT_HOME)/golangci-lint

$(LINT):
	GOBIN='$(LINT_HOME)' $(GO) install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@$(LINT_VERSION)

## lint: Go for each target, all JavaScript, and the types of the pages' scripts
lint: $(LINT) $(NODE_TOOLS)
	$(GO) mod tidy -diff
	'$(LINT)' run ./...
	GOOS=js GOARCH=wasm '$(LINT)' run ./wasm/... ./player/... ./shared/...
	GOOS=wasip1 GOARCH=wasm '$(LINT)' run ./plugins/... ./shared/... $(wildcard ./edge/internal/dev/testplug/testdata/*/)
	web/node_modules/.bin/eslint --config web/eslint.config.js --max-warnings 0 .
	web/node_modules/.bin/tsc --project web --checkJs

## generate: the command reference, and the constants that the player's JavaScript shares with Go
generate:
	$(GO) generate ./edge/... ./wasm/...

## bench-player: the figures in docs/reference/player.md; BENCH picks some of them
BENCH ?= .
bench-player: test-tools build
	$(GO) test -run '^$$' -bench '$(BENCH)' -benchtime 1x -timeout 60m $(E2E)

clean:
	rm -rf bin web/dist/player.wasm.gz web/dist/wasm_exec.js plugins/built/*.wasm plugins/built/packed/*.gz
