package vector

import "golang.org/x/sys/cpu"

var accelerated = cpu.X86.HasAVX2 && cpu.X86.HasFMA

// Counts are at least 1, and strides are in entries.

//go:noescape
func multiplyAVX2(dst, a, x *float64, rows, columns, stride int)

//go:noescape
func addScaledAVX2(dst, x *float64, scale float64, count int)

//go:noescape
func tileAVX2(sums *[tileColumns][tileRows]float64, a, b *float64, columns, strideA, strideB int)
