// Package fuzz holds the fuzz targets of all that reads another program's bytes.
// Plain go test runs their seeds, and make fuzz searches for more.
package fuzz
