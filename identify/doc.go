// Package identify measures what a certificate assumes, from recordings of a rig.
//
// Fit finds a plant's parameters and its delay by simulation error. The recordings are cut into stretches, short
// enough to be simulated even where the plant is unstable, and each starts from a state of its own, which is fitted
// too. So positions alone are enough, and nothing is differentiated. Audit asks the opposite question: whether a
// flight contradicts what a claim assumed. Both are statistics in floating point, and prove nothing.
// docs/identify.md describes the method and its limits.
package identify
