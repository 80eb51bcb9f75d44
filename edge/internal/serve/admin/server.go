package admin

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/panotile/panotile/edge/internal/policy"
	"github.com/panotile/panotile/edge/internal/policy/host"
)

// maxJSONBytes limits a call's JSON body, which holds at most a plugin's settings.
const maxJSONBytes = 64 << 10

// action carries out one call of the API on a controller.
type action func(c policy.Controller, r *http.Request) error

// Handler serves the API to holders of the token. If the controller is a FleetController, changes reach the whole
// fleet unless a call has ?local=true.
func Handler(c policy.Controller, token string) http.Handler {
	mux := http.NewServeMux()
	route := func(method, path string, act action) {
		mux.Handle(method+" "+Prefix+path, actionHandler(c, act))
	}
	route(http.MethodGet, "plugins", listPlugins)
	route(http.MethodPut, "plugins/{name}", pushPlugin)
	route(http.MethodPost, "plugins/{name}/use", usePlugin)
	route(http.MethodDelete, "shadows/{name}", stopShadow)
	route(http.MethodPost, "rollback", rollBack)
	route(http.MethodPost, "promote", promote)
	route(http.MethodPut, "plan", applyPlan)

	return RequireToken(token, withCallTimeout(mux))
}

// actionHandler runs an action, and answers with its error or with the overview as the action left it.
func actionHandler(c policy.Controller, act action) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		if err := act(controllerFor(c, r), r); err != nil {
			writeError(w, httpStatusOf(err), err.Error())
			return
		}
		writeJSON(w, http.StatusOK, c.Overview())
	}
}

// withCallTimeout gives each request callTimeout, whatever the server allows its other routes.
func withCallTimeout(next http.Handler) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		deadline := time.Now().Add(callTimeout)
		connection := http.NewResponseController(w)
		_ = connection.SetReadDeadline(deadline)
		_ = connection.SetWriteDeadline(deadline)

		next.ServeHTTP(w, r)
	}
}

// listPlugins handles GET plugins. It has nothing to do, since every call is answered with the overview.
func listPlugins(policy.Controller, *http.Request) error { return nil }

// pushPlugin handles PUT plugins/{name}, whose body is a WASM module and whose query says how to run it.
func pushPlugin(c policy.Controller, r *http.Request) error {
	selection, err := parsePushQuery(r.URL.RawQuery)
	if err != nil {
		return badRequest(err)
	}
	selection.Name = r.PathValue("name")

	wasm, err := readBody(r, host.MaxModuleBytes, host.ErrTooLarge)
	if err != nil {
		return err
	}
	if err := checkCanary(c, selection); err != nil {
		return err
	}
	return c.Push(wasm, selection)
}

// parsePushQuery reads the settings, the shadow and the canary of a push. It refuses any parameter that it does not
// know, since otherwise a misspelt request for a shadow would make the plugin active.
func parsePushQuery(rawQuery string) (policy.Selection, error) {
	query, err := url.ParseQuery(rawQuery)
	if err != nil {
		return policy.Selection{}, err
	}

	selection := policy.Selection{Settings: map[string]string{}, Canary: query.Get("canary")}
	for _, pair := range query["set"] {
		name, value, ok := strings.Cut(pair, "=")
		if !ok {
			return policy.Selection{}, fmt.Errorf("set takes NAME=VALUE, not %q", pair)
		}
		selection.Settings[name] = value
	}

	for name := range query {
		valid := false
		switch name {
		case "set", "canary":
			valid = true
		case "shadow":
			selection.Shadow, err = strconv.ParseBool(query.Get(name))
			valid = err == nil
		case "local": // controllerFor acts on it
			valid = query.Get(name) == "true"
		}
		if !valid {
			return policy.Selection{}, fmt.Errorf("parameter %q is unknown or has a bad value: "+
				"use shadow=true, set=NAME=VALUE, canary=EDGE and local=true", name)
		}
	}
	return selection, nil
}

// usePlugin handles POST plugins/{name}/use, whose body is a policy.Selection.
func usePlugin(c policy.Controller, r *http.Request) error {
	selection := policy.Selection{Name: r.PathValue("name")}
	if err := readJSON(r, &selection); err != nil {
		return err
	}
	if err := checkCanary(c, selection); err != nil {
		return err
	}
	return c.Use(selection)
}

// stopShadow handles DELETE shadows/{name}.
func stopShadow(c policy.Controller, r *http.Request) error {
	return c.StopShadow(r.PathValue("name"))
}

// rollBack handles POST rollback, whose body is a rollbackBody.
func rollBack(c policy.Controller, r *http.Request) error {
	var body rollbackBody
	if err := readJSON(r, &body); err != nil {
		return err
	}
	return c.Rollback(body.Role)
}

// readBody returns a request's body, or errTooLarge if it has more than maxBytes.
func readBody(r *http.Request, maxBytes int64, errTooLarge error) ([]byte, error) {
	body, err := io.ReadAll(io.LimitReader(r.Body, maxBytes+1))
	if err != nil {
		return nil, badRequest(err)
	}
	if int64(len(body)) > maxBytes {
		return nil, errTooLarge
	}
	return body, nil
}

// readJSON decodes a request's body, and refuses unknown fields. An empty body counts as an empty object.
func readJSON(r *http.Request, into any) error {
	decoder := json.NewDecoder(io.LimitReader(r.Body, maxJSONBytes))
	decoder.DisallowUnknownFields()

	err := decoder.Decode(into)
	if err != nil && !errors.Is(err, io.EOF) {
		return badRequest(fmt.Errorf("the body is not the JSON object that this call takes: %w", err))
	}
	return nil
}

// requestError is a mistake in the call itself, as opposed to a fault of the plugin that it names.
type requestError struct{ error }

// badRequest marks an error as a requestError, and keeps its text.
func badRequest(err error) error { return requestError{error: err} }

// httpStatusOf returns the status that answers an action's error.
func httpStatusOf(err error) int {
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

// writeError answers with an errorBody.
func writeError(w http.ResponseWriter, status int, text string) {
	writeJSON(w, status, errorBody{Error: text})
}

// writeJSON answers with a body as JSON, which no cache may keep.
func writeJSON(w http.ResponseWriter, status int, body any) {
	w.Header().Set("Content-Type", "application/json")
	w.Header().Set("X-Content-Type-Options", "nosniff")
	w.Header().Set("Cache-Control", "no-store")
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(body) // fails only if the client has gone
}
