package wire

import (
	"bytes"
	"fmt"
	"slices"
	"testing"
)

func decode(data []byte) (messages []Message) {
	var d Decoder
	for _, b := range data {
		if m, ok := d.Push(b); ok {
			m.Words = slices.Clone(m.Words)
			messages = append(messages, m)
		}
	}
	return messages
}

func TestKnownAnswers(t *testing.T) {
	// The check values of CRC-16/CCITT-FALSE and CRC-16/XMODEM.
	if a, b := CRC(0xffff, []byte("123456789")), CRC(0, []byte("123456789")); a != 0x29b1 || b != 0x31c3 {
		t.Errorf("CRCs are %#x and %#x", a, b)
	}
	// The example in docs/bridge-protocol.md.
	frame := Append(nil, Message{Command, 1, []uint16{1500 * TicksPerMicro}})
	if got := fmt.Sprintf("% x", frame); got != "00 03 43 01 05 c0 5d 0e 05 00" || len(frame) != FrameSize(1) {
		t.Errorf("the frame is %s", got)
	}
}

func TestNoFlippedBitPasses(t *testing.T) {
	frame := Append(nil, Message{Command, 256, []uint16{16000, 0, 32000, 0x5d00}})
	for bit := 8; bit < 8*len(frame); bit++ {
		damaged := bytes.Clone(frame)
		damaged[bit/8] ^= 1 << (bit % 8)
		if got := decode(damaged); len(got) > 0 {
			t.Errorf("bit %d: decoded %+v", bit, got)
		}
	}
}

// Whatever comes first, the next whole frame is read.
func FuzzDecoder(f *testing.F) {
	f.Add([]byte{0, 255, 1, 2, 0}, uint16(0), uint16(0))
	f.Add(bytes.Repeat([]byte{1}, 300), uint16(65535), uint16(256))
	f.Fuzz(func(t *testing.T, noise []byte, sequence, word uint16) {
		words := slices.Repeat([]uint16{word}, int(sequence)%(maxWords+1))
		got := decode(Append(bytes.Clone(noise), Message{Setup, sequence, words}))
		if len(got) == 0 || got[len(got)-1].Sequence != sequence || !slices.Equal(got[len(got)-1].Words, words) {
			t.Fatalf("decoded %+v", got)
		}
	})
}
