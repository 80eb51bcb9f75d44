package host_test

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/panotile/panotile/edge/internal/dev/testplug"
	"github.com/panotile/panotile/edge/internal/policy/host"
	"github.com/panotile/panotile/edge/internal/support/models"
)

// carrier is a plugin in C that carries its model. It works on it when it starts, and publishes y.
const carrier = `
#define IMPORT(name) __attribute__((import_module("panotile_v1"), import_name(#name))) name
int IMPORT(model_load)(const char *, int, const void *, int, const char *, int, int, int);
void IMPORT(model_infer)(int, float *, int, float *, int);
double IMPORT(model_train)(int, float *, int, float *, int, double);
void IMPORT(model_copy)(int, int);
void IMPORT(gauge)(const char *, int, double);
static const unsigned char file[] = {%s};
static unsigned buffer[256], ready[] = {1 | 8 << 16, 1};
static float x[] = {1, 2}, y, zero;
__attribute__((export_name("panotile_v1_buffer"))) void *room(int size) { return buffer; }
__attribute__((export_name("panotile_v1_handle"))) long long handle(int size) {
	int a = model_load(0, 0, file, sizeof file, "mine/1", 6, 2, 1);
	int b = model_load(0, 0, file, sizeof file, "mine/1", 6, 2, 1);
	%s;
	gauge("y", 1, y);
	return (long long)ready << 32 | 8;
}`

func TestAPluginBringsItsOwnModel(t *testing.T) {
	t.Parallel()
	const description = `{"model": "mine/1", "inputs": 2, "layers": [{"kind": "dense", "outputs": 1}], ` +
		`"weights": [10, 100, 1]}`
	net, card, err := models.ParseDescription(strings.NewReader(description), 1)
	if err != nil {
		t.Fatal(err)
	}
	file, _ := net.Marshal(card)
	start := func(body string) (*host.Plugin, error) {
		path := filepath.Join(t.TempDir(), "carrier.c")
		fileInC := strings.ReplaceAll(strings.Trim(fmt.Sprintf("%d", file), "[]"), " ", ",")
		if err := os.WriteFile(path, fmt.Appendf(nil, carrier, fileInC, body), 0o600); err != nil {
			t.Fatal(err)
		}
		return tryStart(t, testplug.Clang(t, path), host.Options{})
	}
	// Adam's first step takes the rate off each weight.
	plugin, err := start("model_train(a, x, 2, &zero, 1, 0.5); model_copy(b, a); model_infer(b, x, 2, &y, 1)")
	if err != nil {
		t.Fatal(err)
	}
	if y := plugin.Gauges()["y"]; y < 208.99 || y > 209.01 {
		t.Errorf("the model gives %v, want 209", y)
	}
	for body, says := range map[string]string{
		"for (;;) model_infer(a, x, 2, &y, 1)": "in one call|for one event",
		"model_infer(a, x, 2, (float *)-4, 1)": "outside the plugin's memory",
		"model_infer(a, x, 1 << 30, &y, 1)":    "too large",
	} {
		if _, err := start(body); err == nil || !regexp.MustCompile(says).MatchString(err.Error()) {
			t.Errorf("%s: %v", body, err)
		}
	}
}
