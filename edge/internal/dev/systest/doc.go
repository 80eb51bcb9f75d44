// Package systest puts an edge, as a real process on loopback, through faults, signals and load, alone and in a fleet.
//
// It has only tests and benchmarks, which run on Linux. rig_linux_test.go has the edge and a faulty origin,
// audience_linux_test.go the viewers, and fleet_rig_linux_test.go the parts of a fleet.
package systest
