// Package admin is the HTTP API through which a running edge's policies are
// listed and changed: its server and its client.
package admin

// Prefix is where the API is mounted.
const Prefix = "/api/v1/admin/"

type problem struct {
	Error string `json:"error"`
}
