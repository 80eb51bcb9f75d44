package main

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestTheCommittedModuleIsUpToDate(t *testing.T) {
	const modulePath = "web/static/playback/memory-layout.js"
	want, err := generate("../layout.go")
	if err != nil {
		t.Fatal(err)
	}
	committed, err := os.ReadFile("../../../../" + modulePath)
	if err != nil {
		t.Fatal(err)
	}
	got := strings.ReplaceAll(string(committed), "\r\n", "\n") // git may convert line endings on Windows
	if got != want {
		t.Errorf("%s is stale: run go generate ./wasm/...", modulePath)
	}
}

func TestAConstantWithoutAValueIsAnError(t *testing.T) {
	layoutPath := filepath.Join(t.TempDir(), "layout.go")
	if err := os.WriteFile(layoutPath, []byte("package sharedmem\nconst Unlisted = 1\n"), 0o644); err != nil {
		t.Fatal(err)
	}
	_, err := generate(layoutPath)
	if err == nil || !strings.Contains(err.Error(), "Unlisted") {
		t.Errorf("got %v, want an error that names the constant", err)
	}
}
