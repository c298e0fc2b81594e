// Package report turns bundles and flight logs into self-contained HTML pages, CSV tables and animations.
// It simulates nothing: the caller hands it rollouts as data. docs/reports.md explains each figure.
package report
