package kernels

// vectorSets needs no check: every arm64 processor has NEON.
func vectorSets() []*set { return []*set{&neon} }
