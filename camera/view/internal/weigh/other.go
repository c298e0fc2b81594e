//go:build !amd64 && !arm64

package weigh

func (p *Plan) vector(sums []int32, picture []byte, channel Channel) {
	p.portable(sums, picture, channel)
}
