# Builds the bundled policies to plugins/built. The binary embeds the compressed copies in plugins/built/packed.
# A policy is a folder with a wasm/main.go. Run from the top of the checkout.
GO ?= go

POLICIES := $(patsubst plugins/%/wasm/main.go,%,$(wildcard plugins/*/wasm/main.go))
plugin_sources = $(filter-out %_test.go,$(wildcard $(1:%=%/*.go)))

.PHONY: plugins
build: plugins
plugins: $(POLICIES:%=plugins/built/%.wasm) $(POLICIES:%=plugins/built/packed/%.wasm.gz)

plugins/built/packed/%.wasm.gz: plugins/built/%.wasm
	gzip -nc $< > $@

# Without paths, version control data or a build ID, the bytes depend on the
# sources and the Go release alone, so compiled code is shared between checkouts.
define plugin_rule
plugins/built/$(1).wasm: $(call plugin_sources,plugins/$(1) plugins/$(1)/wasm plugins/sdk plugins/sdk/abi plugins/decay plugins/shelf plugins/agent plugins/lstm shared/qoe shared/sphere) plugins/plugins.mk
	GOOS=wasip1 GOARCH=wasm $(GO) build -buildmode=c-shared -trimpath -buildvcs=false -ldflags='-s -buildid=' -o $$@ ./plugins/$(1)/wasm
	@touch $$@
endef
$(foreach policy,$(POLICIES),$(eval $(call plugin_rule,$(policy))))
