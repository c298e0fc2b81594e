package compile

import (
	"slices"

	"github.com/basin-control/basin/internal/kernels"
	"github.com/basin-control/basin/keypoints/internal/graph"
)

func (n *node) pad() *value {
	x, pads := n.operand(0), n.list(1, "pads")
	axes := resolveAxes(n.list(3, "axes"), x.rank())
	require(len(pads) == 2*len(axes), "pads = %v for a tensor of shape %v", pads, x.shape)
	if mode := n.text("mode", "constant"); mode != "constant" {
		for i, axis := range axes {
			x = n.padByCopying(x, axis, pads[i], pads[len(axes)+i], mode)
		}
		return x
	}
	fill := n.scalar(n.fixedScalar(2, "padding values", n.float("value", 0)))
	require(x.kind == graph.Float, "an operand of integers or booleans")
	shape, kept := slices.Clone(x.shape), slices.Clone(x.shape)
	for i, axis := range axes {
		shape[axis] += pads[i] + pads[len(axes)+i]
		kept[axis] = max(0, kept[axis]+min(0, pads[i])+min(0, pads[len(axes)+i]))
	}
	size := checkedSize(shape)
	dstStrides, srcStrides, to, from := denseStrides(shape), denseStrides(x.shape), 0, 0
	for i, axis := range axes {
		to, from = to+max(0, pads[i])*dstStrides[axis], from+max(0, -pads[i])*srcStrides[axis]
	}
	// Filling a row at a time from a constant row is a plain copy.
	width := max(1, int(product(shape[max(0, len(shape)-1):])))
	background := n.move(n.broadcast(fill, []int{width}), []int{size / width, width}, []int{width, 1}, []int{0, 1}, 0, 0)
	return n.assemble(graph.Float, shape, background, n.move(x, kept, dstStrides, srcStrides, to, from))
}

func (n *node) padByCopying(x *value, axis, before, after int, mode string) *value {
	if before == 0 && after == 0 {
		return x
	}
	size := x.shape[axis]
	require(min(before, after) >= 0 && size > 0, "negative pads, or an empty operand, in %s mode", mode)
	return n.remap(x, axis, before+size+after, func(i int) []kernels.Term {
		i -= before
		switch period := max(1, 2*size-2); mode {
		case "reflect":
			i = (i%period + period) % period
			i = min(i, period-i)
		case "wrap":
			i = (i%size + size) % size
		}
		return []kernels.Term{{Index: min(max(i, 0), size-1), Weight: 1}}
	})
}
