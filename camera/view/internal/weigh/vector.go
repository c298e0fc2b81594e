//go:build amd64 || arm64

package weigh

func (p *Plan) vector(sums []int32, picture []byte, channel Channel) {
	kernel := [...]func(*int32, *byte, *Strip, *Row, int, int){Only: sumOnly, First: sumFirst, Second: sumSecond}[channel]
	kernel(&sums[0], &picture[0], &p.strips[0], &p.weights[0], len(p.strips), p.width*channel.Bytes())
}

// Each adds count strips to their sums. The pitch is in bytes.

func sumOnly(sums *int32, picture *byte, strips *Strip, weights *Row, count, pitch int)
func sumFirst(sums *int32, picture *byte, strips *Strip, weights *Row, count, pitch int)
func sumSecond(sums *int32, picture *byte, strips *Strip, weights *Row, count, pitch int)
