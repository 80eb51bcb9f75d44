// Package serve is the group that runs an edge: it drives the core in real time,
// serves the pages and the routes, the admin API and the dashboard, and joins a
// fleet over NATS.
//
// A package belongs here when it exists only in a running edge. It may import
// every group but offline, cli and dev.
package serve
