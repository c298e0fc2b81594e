// Package architecture has only tests. They hold the module to docs/architecture.md: who may import whom, and the
// released API.
package architecture
