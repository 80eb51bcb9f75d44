// Package admin is the HTTP API through which a running edge's policies are listed and changed. It has both the server
// (Handler) and the client (Client).
//
// Every call needs the edge's admin token. A call that succeeds is answered with a policy.Overview as JSON, and one
// that fails with an object whose "error" says why.
package admin

import "time"

// Prefix is where the API is mounted.
const Prefix = "/api/v1/admin/"

// callTimeout is how long one call may take, at the client and at the server alike. It covers the upload of a module
// and its compilation.
const callTimeout = 3 * time.Minute

// errorBody is the JSON that answers a call that failed.
type errorBody struct {
	Error string `json:"error"`
}

// rollbackBody is the JSON of a call for a rollback.
type rollbackBody struct {
	Role string `json:"role,omitempty"` // "cache" or "trigger"; empty for the one that was changed last
}
