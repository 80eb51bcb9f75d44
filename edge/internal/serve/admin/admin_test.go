package admin

import (
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/panotile/panotile/edge/internal/policy"
	"github.com/panotile/panotile/edge/internal/policy/host"
)

// recorder is a Controller that records its last call.
type recorder struct {
	call string
	err  error
}

func (n *recorder) note(parts ...any) error {
	n.call = strings.TrimSpace(fmt.Sprintln(parts...))
	return n.err
}

func (*recorder) Overview() (o policy.Overview) {
	o.Cache.Name = "lru"
	return o
}
func (n *recorder) Push(wasm []byte, s policy.Selection) error {
	return n.note("push", string(wasm), s)
}
func (n *recorder) Use(s policy.Selection) error { return n.note("use", s) }
func (n *recorder) Rollback(role string) error   { return n.note("rollback", role) }
func (n *recorder) StopShadow(name string) error { return n.note("stop", name) }

func TestClientAndServerAgree(t *testing.T) {
	n := new(recorder)
	server := httptest.NewServer(Handler(n, "the-token"))
	defer server.Close()
	c, ctx := Client{Edge: server.URL + "/", Token: "the-token"}, t.Context()
	s := policy.Selection{Name: "é?#%", Settings: map[string]string{"a": "b=c&d"}, Shadow: true}
	for want, call := range map[string]func() (*policy.Overview, error){
		"push bytes {é?#% map[a:b=c&d] true }": func() (*policy.Overview, error) {
			return c.Push(ctx, []byte("bytes"), s)
		},
		"use {é?#% map[a:b=c&d] true }": func() (*policy.Overview, error) { return c.Use(ctx, s) },
		"rollback trigger":              func() (*policy.Overview, error) { return c.Rollback(ctx, "trigger") },
		"stop a/b":                      func() (*policy.Overview, error) { return c.StopShadow(ctx, "a/b") },
	} {
		if o, err := call(); err != nil || o.Cache.Name != "lru" || n.call != want {
			t.Errorf("%s: %v, %q", want, err, n.call)
		}
	}
	n.err = errors.New("the reason")
	if _, err := c.Use(ctx, s); err == nil || err.Error() != "the reason" {
		t.Errorf("a refusal gave %v", err)
	}
}

func send(n *recorder, authorization, call, body string) int {
	method, path, _ := strings.Cut(call, " ")
	r, w := httptest.NewRequest(method, Prefix+path, strings.NewReader(body)), httptest.NewRecorder()
	r.Header.Set("Authorization", authorization)
	Handler(n, "the-token").ServeHTTP(w, r)
	return w.Code
}

func TestEveryRouteNeedsTheToken(t *testing.T) {
	calls := []string{"GET plugins", "PUT plugins/a", "POST plugins/a/use", "DELETE shadows/a", "POST rollback"}
	for _, call := range calls {
		for _, authorization := range []string{"", "Bearer ", "Bearer the-toke", "Basic the-token", "the-token"} {
			if n := new(recorder); send(n, authorization, call, "") != http.StatusUnauthorized || n.call != "" {
				t.Errorf("%s was let in with %q", call, authorization)
			}
		}
		if status := send(new(recorder), "bearer the-token", call, ""); status != http.StatusOK {
			t.Errorf("%s gave %d", call, status)
		}
	}
}

func TestMistakesChangeNothing(t *testing.T) {
	for _, c := range []struct {
		call, body string
		status     int
	}{
		{"PUT plugins/a?shadwo=true", "", 400},
		{"PUT plugins/a?shadow=perhaps", "", 400},
		{"PUT plugins/a?set=x", "", 400},
		{"PUT plugins/a?set=x=1;shadow=true", "", 400},
		{"PUT plugins/a", strings.Repeat("x", host.MaxModuleBytes+1), 413},
		{"POST plugins/a/use", `{"shadwo": true}`, 400},
		{"POST rollback", `cache`, 400},
		{"GET rollback", "", 405},
	} {
		if n := new(recorder); send(n, "Bearer the-token", c.call, c.body) != c.status || n.call != "" {
			t.Errorf("%s did not give %d, or made the call %q", c.call, c.status, n.call)
		}
	}
}

func TestClientNamesAServerThatIsNoEdgeAndFollowsNoRedirect(t *testing.T) {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/elsewhere" {
			t.Error("the token followed a redirect")
		}
		http.Redirect(w, r, "/elsewhere", http.StatusFound)
	}))
	defer server.Close()
	_, err := (Client{Edge: server.URL}).Overview(t.Context())
	if err == nil || !strings.Contains(err.Error(), "check --edge") {
		t.Error(err)
	}
}
