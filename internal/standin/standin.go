// Package standin holds what the loop and a simulator in lockstep agree on, beyond the devices' own protocols.
package standin

import "slices"

// lostShade is the value of every pixel of a lost frame. It is not 0, which is a camera with its cap on.
const lostShade = 1

// MarkLost turns a frame into the sign for one that never came. In lockstep something must answer each command.
func MarkLost(pixels []byte) {
	for i := range pixels {
		pixels[i] = lostShade
	}
}

// IsLost reports whether a frame is that sign.
func IsLost(pixels []byte) bool {
	return !slices.ContainsFunc(pixels, func(shade byte) bool { return shade != lostShade })
}
