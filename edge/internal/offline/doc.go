// Package offline is the group of tools that simulate, train, plan and measure:
// the lab and its inputs, trace replay, the training of learned policies, the
// placement planner, headless viewers and the benchmarks behind panotile bench.
//
// A package belongs here when no edge needs it in order to serve a viewer. It may
// import every group but serve, cli and dev.
package offline
