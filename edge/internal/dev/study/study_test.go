package main

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/panotile/panotile/edge/internal/offline/bytesbench"
)

// A mistyped key would otherwise show only after minutes of encoding.
func TestEveryChoiceIsOneThatTheLabTakes(t *testing.T) {
	for _, change := range changes {
		if _, err := scenarioOf("tiling", change.overrides...); err != nil {
			t.Errorf("%s: %v", change.name, err)
		}
	}
}

func TestEveryRowOfTheBytesTablesFitsItsHeader(t *testing.T) {
	link := bytesbench.Link{AtEqualSSIM: &bytesbench.Savings{}}
	result := &bytesbench.Result{Links: []bytesbench.Link{link, link}}
	for _, rows := range []table{
		{savingsHeader, savingsRow("clip", result)},
		{sharesHeader, sharesRow("clip", result)},
		{ssimHeader, ssimRows("clip", result)[0]},
	} {
		if len(rows[0]) != len(rows[1]) {
			t.Errorf("the row does not fit:\n%s", rows)
		}
	}
}

func TestPublishReplacesOneTableAndKeepsTheProse(t *testing.T) {
	s := &study{docs: t.TempDir()}
	path, other := filepath.Join(s.docs, "results.md"), "<!-- end -->\nprose\n<!-- table b -->\nkept\n<!-- end -->\n"
	if err := os.WriteFile(path, []byte("top\n<!-- table a -->\nold\n"+other), 0o600); err != nil {
		t.Fatal(err)
	}
	if s.publish("a", table{{"x", "y"}, {"1", "2"}}) != nil || s.publish("c", nil) == nil {
		t.Error("want table a published, and c refused")
	}
	if got, _ := os.ReadFile(path); string(
		got,
	) != "top\n<!-- table a -->\n\n| x | y |\n|---|--:|\n| 1 | 2 |\n\n"+other {
		t.Errorf("got %q", got)
	}
}
