package modelcard

import "fmt"

// Network is a loaded keypoint network.
type Network interface {
	Size() (width, height, channels int)
	OutputSize() int
}

// CheckFit returns an error unless a network takes a plant's pictures, and gives as many numbers as its keypoints have.
func CheckFit(n Network, width, height, channels, outputs int) error {
	if w, h, c := n.Size(); w != width || h != height || c != channels || n.OutputSize() != outputs {
		return fmt.Errorf("the network turns %d×%d×%d pixels into %d numbers, and the plant file has %d×%d×%d pixels and %d; "+
			"train it again, or adapt it with `basin train --model`", w, h, c, n.OutputSize(), width, height, channels, outputs)
	}
	return nil
}
