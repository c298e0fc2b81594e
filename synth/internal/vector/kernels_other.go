//go:build !amd64

package vector

var accelerated = false

func multiplyAVX2(dst, a, x *float64, rows, columns, stride int) { panic("not on this processor") }

func addScaledAVX2(dst, x *float64, scale float64, count int) { panic("not on this processor") }

func tileAVX2(sums *[tileColumns][tileRows]float64, a, b *float64, columns, strideA, strideB int) {
	panic("not on this processor")
}
