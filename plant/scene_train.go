package plant

import (
	"cmp"
	"fmt"
)

// Train is what the file asks of training. Zero stands for the trainer's default.
type Train struct {
	Images     int     // to train on
	Steps      int     // of descent, in each stage
	Samples    int     // fresh images on which the error is measured
	Confidence float64 // of the error bound
	// Noise, Blur and Lighting degrade the rendered images; see render.Effects.
	Noise, Blur, Lighting float64
	// Room is the strength of the room that images are put in: 0 for none, and 1 for an ordinary one. Nil leaves it to the trainer.
	Room *float64
}

type trainTable Train

// Check reports the first setting that is out of range, and its name.
func (t Train) Check() (name string, err error) {
	for _, s := range []struct {
		name             string
		value, low, high float64
	}{
		{"images", float64(t.Images), 50, 1e7},
		{"steps", float64(t.Steps), 1, 1e6},
		{"samples", float64(t.Samples), 1, 1e7},
		{"confidence", t.Confidence, 0.6, 0.999999},
		{"noise", t.Noise, 0, 64},
		{"blur", t.Blur, 0, 8},
		{"lighting", t.Lighting, 0, 0.9},
		{"room", *cmp.Or(t.Room, new(0.0)), 0.05, 3},
	} {
		if s.value != 0 && !(s.value >= s.low && s.value <= s.high) {
			return s.name, fmt.Errorf("%.9g is not from %.9g to %.9g", s.value, s.low, s.high)
		}
	}
	return "", nil
}

func (b *builder) readTrain() error {
	b.Train = Train(b.doc.Train)
	if name, err := b.Train.Check(); err != nil {
		return b.file.At("train."+name, err)
	}
	return nil
}
