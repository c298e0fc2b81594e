package graph

import (
	"encoding/binary"
	"math"

	"google.golang.org/protobuf/encoding/protowire"
)

// widenings give the float for the bits of each type that onnx-go does not decode. All are exact.
var widenings = map[uint64]func(bits uint16) float32{
	uint8Element:    func(bits uint16) float32 { return float32(uint8(bits)) },
	int8Element:     func(bits uint16) float32 { return float32(int8(bits)) },
	float16Element:  fromHalf,
	bfloat16Element: func(bits uint16) float32 { return math.Float32frombits(uint32(bits) << 16) },
}

// fromHalf decodes IEEE 754 binary16.
func fromHalf(bits uint16) float32 {
	sign, rest := uint32(bits>>15)<<31, uint32(bits&0x7fff)<<13
	if bits&0x7c00 == 0x7c00 { // infinite, or not a number
		return math.Float32frombits(sign | rest | 0x7f800000)
	}
	return math.Float32frombits(sign|rest) * 0x1p112 // the difference of the exponents' biases
}

// widen returns a field of raw float32 for the fields that hold a narrow tensor's elements: raw, or as a list of integers.
func (s *screen) widen(data []byte, e element, toFloat func(bits uint16) float32) []byte {
	var raw []byte
	put := func(bits uint16) { raw = binary.LittleEndian.AppendUint32(raw, math.Float32bits(toFloat(bits))) }
	for f := range s.fields(data) {
		if f.kind != protowire.BytesType {
			put(uint16(f.value))
		}
		for len(f.body) > 0 {
			bits, size := uint64(f.body[0]), e.bytes
			if f.number != tensorRaw {
				bits, size = protowire.ConsumeVarint(f.body)
			} else if size == 2 {
				bits |= uint64(f.body[1]) << 8
			}
			if size < 0 {
				s.fail("a constant's data is damaged")
				return nil
			}
			put(uint16(bits))
			f.body = f.body[size:]
		}
	}
	return appendBytes(nil, tensorRaw, raw)
}
