package admin

import (
	"cmp"
	"crypto/subtle"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/panotile/panotile/edge/internal/policy"
	"github.com/panotile/panotile/edge/internal/policy/host"
)

const (
	maxJSONBytes = 64 << 10
	// patience covers an upload and its compilation, whatever the server allows other routes.
	patience = 3 * time.Minute
)

// requestError is the caller's mistake, as opposed to a plugin's.
type requestError struct{ error }

// Handler serves the API to holders of the token.
func Handler(c policy.Controller, token string) http.Handler {
	mux := http.NewServeMux()
	route := func(method, path string, act func(policy.Controller, *http.Request) error) {
		mux.HandleFunc(method+" "+Prefix+path, func(w http.ResponseWriter, r *http.Request) {
			if err := act(scope(c, r), r); err != nil {
				reply(w, statusOf(err), problem{err.Error()})
			} else {
				reply(w, http.StatusOK, c.Overview())
			}
		})
	}
	route(http.MethodGet, "plugins", func(policy.Controller, *http.Request) error { return nil })
	route(http.MethodPut, "plugins/{name}", push)
	route(http.MethodPost, "plugins/{name}/use", func(c policy.Controller, r *http.Request) error {
		s := policy.Selection{Name: r.PathValue("name")}
		if err := readJSON(r, &s); err != nil {
			return err
		}
		if err := checkCanary(c, s); err != nil {
			return err
		}
		return c.Use(s)
	})
	route(http.MethodDelete, "shadows/{name}", func(c policy.Controller, r *http.Request) error { return c.StopShadow(r.PathValue("name")) })
	route(http.MethodPost, "rollback", func(c policy.Controller, r *http.Request) error {
		var body rollback
		if err := readJSON(r, &body); err != nil {
			return err
		}
		return c.Rollback(body.Role)
	})
	route(http.MethodPost, "promote", func(c policy.Controller, _ *http.Request) error { return inFleet(c, FleetController.Promote) })
	route(http.MethodPut, "plan", func(c policy.Controller, r *http.Request) error {
		file, err := readBody(r, MaxPlanBytes, fmt.Errorf("the plan is over the limit of %d bytes: plan fewer videos", MaxPlanBytes))
		if err != nil {
			return err
		}
		return inFleet(c, func(f FleetController) error {
			return f.ApplyPlan(file, policy.Selection{Canary: r.URL.Query().Get("canary")})
		})
	})
	return RequireToken(token, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		control, deadline := http.NewResponseController(w), time.Now().Add(patience)
		_, _ = control.SetReadDeadline(deadline), control.SetWriteDeadline(deadline)
		mux.ServeHTTP(w, r)
	}))
}

// HasToken reports whether a request carries the token. Only a header counts, which
// browsers never add by themselves and let no other site's page set.
func HasToken(r *http.Request, token string) bool {
	scheme, given, _ := strings.Cut(r.Header.Get("Authorization"), " ")
	return strings.EqualFold(scheme, "Bearer") && token != "" && subtle.ConstantTimeCompare([]byte(given), []byte(token)) == 1
}

// RequireToken lets through holders of the token, but no change that another site's page asks for.
func RequireToken(token string, next http.Handler) http.Handler {
	sites := http.NewCrossOriginProtection()
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		switch {
		case !HasToken(r, token):
			w.Header().Set("WWW-Authenticate", "Bearer")
			reply(w, http.StatusUnauthorized, problem{"the admin token is missing or wrong: it is in the file named token in the edge's --state folder"})
		case sites.Check(r) != nil:
			reply(w, http.StatusForbidden, problem{"pages of another site may not change the edge: use its own dashboard, or panotile plugin"})
		default:
			next.ServeHTTP(w, r)
		}
	})
}

type rollback struct {
	Role string `json:"role,omitempty"`
}

func push(c policy.Controller, r *http.Request) error {
	s := policy.Selection{Name: r.PathValue("name"), Settings: map[string]string{}}
	query, err := url.ParseQuery(r.URL.RawQuery)
	if err != nil {
		return requestError{err}
	}
	for _, pair := range query["set"] {
		name, value, ok := strings.Cut(pair, "=")
		if !ok {
			return requestError{fmt.Errorf("set takes NAME=VALUE, not %q", pair)}
		}
		s.Settings[name] = value
	}
	// A misspelt wish for a shadow must not make the plugin active.
	for name := range query {
		if name == "shadow" {
			s.Shadow, err = strconv.ParseBool(query.Get(name))
		}
		if err != nil || !slices.Contains([]string{"shadow", "set", "canary", "local"}, name) || name == "local" && query.Get(name) != "true" {
			return requestError{fmt.Errorf("parameter %q is unknown or has a bad value: use shadow=true, set=NAME=VALUE, canary=EDGE and local=true", name)}
		}
	}
	s.Canary = query.Get("canary")
	wasm, err := readBody(r, host.MaxModuleBytes, host.ErrTooLarge)
	if err = cmp.Or(err, checkCanary(c, s)); err != nil {
		return err
	}
	return c.Push(wasm, s)
}

func readBody(r *http.Request, limit int64, tooLarge error) ([]byte, error) {
	body, err := io.ReadAll(io.LimitReader(r.Body, limit+1))
	if err != nil {
		return nil, requestError{err}
	} else if int64(len(body)) > limit {
		return nil, tooLarge
	}
	return body, nil
}

// readJSON takes an empty body for an empty object.
func readJSON(r *http.Request, into any) error {
	in := json.NewDecoder(io.LimitReader(r.Body, maxJSONBytes))
	in.DisallowUnknownFields()
	if err := in.Decode(into); err != nil && !errors.Is(err, io.EOF) {
		return requestError{fmt.Errorf("the body is not the JSON object that this call takes: %w", err)}
	}
	return nil
}

func statusOf(err error) int {
	switch {
	case errors.As(err, new(requestError)):
		return http.StatusBadRequest
	case errors.Is(err, policy.ErrUnknown):
		return http.StatusNotFound
	case errors.Is(err, host.ErrTooLarge):
		return http.StatusRequestEntityTooLarge
	default:
		return http.StatusUnprocessableEntity
	}
}

func reply(w http.ResponseWriter, status int, body any) {
	w.Header().Set("Content-Type", "application/json")
	w.Header().Set("X-Content-Type-Options", "nosniff")
	w.Header().Set("Cache-Control", "no-store")
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(body) // a client that has gone needs no answer
}
