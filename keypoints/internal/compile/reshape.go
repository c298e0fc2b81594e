package compile

import (
	"slices"

	"github.com/basin-control/basin/keypoints/internal/graph"
)

// sizes returns an operand that must be a constant list of integers.
func (n *node) sizes(i int, name string) []int {
	n.fixed(i, graph.Int, name)
	return n.list(i, name)
}

func (n *node) reshape() *value {
	x, shape := n.operand(0), n.sizes(1, "sizes")
	for axis, size := range shape {
		if size == 0 && !n.flag("allowzero") {
			shape[axis] = x.shape[x.axis(axis)]
		}
	}
	if free := slices.Index(shape, -1); free >= 0 {
		shape[free] = 1
		shape[free] = x.size() / max(1, checkedSize(shape))
	}
	return n.view(x, shape)
}

func (n *node) flatten() *value {
	x, axis := n.operand(0), n.integer("axis", 1)
	if axis != x.rank() {
		axis = x.axis(axis)
	}
	rows, _, columns := x.around(axis, axis)
	return n.view(x, []int{rows, columns})
}

func (n *node) squeeze() *value {
	x, list := n.operand(0), n.list(1, "axes")
	if len(list) == 0 {
		return n.view(x, slices.DeleteFunc(slices.Clone(x.shape), func(size int) bool { return size == 1 }))
	}
	return n.view(x, without(x.shape, resolveAxes(list, x.rank())))
}

func (n *node) unsqueeze() *value {
	x, list := n.operand(0), n.list(1, "axes")
	require(list != nil, "missing axes")
	shape := slices.Clone(x.shape)
	for _, axis := range slices.Sorted(slices.Values(resolveAxes(list, x.rank()+len(list)))) {
		shape = slices.Insert(shape, axis, 1)
	}
	return n.view(x, shape)
}

func (n *node) transpose() *value {
	x := n.operand(0)
	order := resolveAxes(n.ints("perm"), x.rank())
	if !n.has("perm") {
		slices.Reverse(order)
	}
	require(len(order) == x.rank(), "perm = %v for a tensor of shape %v", order, x.shape)
	return n.permute(x, order)
}

func (n *node) permute(x *value, order []int) *value {
	shape, strides, dense := make([]int, x.rank()), make([]int, x.rank()), denseStrides(x.shape)
	for i, axis := range order {
		shape[i], strides[i] = x.shape[axis], dense[axis]
	}
	y := n.strided(x, shape, strides, 0)
	if x.rank() >= 2 && slices.Equal(order, exchangeLast(x.rank())) {
		y.transposed = x
	}
	return y
}

func (n *node) depthToSpace() *value {
	x, block := n.operand(0), n.integer("blocksize", 0)
	require(x.rank() == 4 && block > 0 && x.shape[1]%(block*block) == 0, "blocks of %d for an input of shape %v", block, x.shape)
	batch, channels, height, width := x.shape[0], x.shape[1]/(block*block), x.shape[2], x.shape[3]
	split, order := []int{batch, block, block, channels, height, width}, []int{0, 3, 4, 1, 5, 2}
	if n.text("mode", "DCR") == "CRD" {
		split, order = []int{batch, channels, block, block, height, width}, []int{0, 1, 4, 2, 5, 3}
	}
	return n.view(n.permute(n.view(x, split), order), []int{batch, channels, height * block, width * block})
}

func (n *node) broadcast(x *value, shape []int) *value {
	return n.strided(x, shape, broadcastStrides(x.shape, len(shape)), 0)
}

func (n *node) expand() *value {
	x, shape := n.operand(0), n.sizes(1, "sizes")
	checkedSize(shape)
	return n.broadcast(x, broadcastShape(x.shape, shape))
}

func (n *node) tile() *value {
	x, repeats := n.operand(0), n.sizes(1, "repeats")
	require(len(repeats) == x.rank(), "%d repeats for a tensor of shape %v", len(repeats), x.shape)
	for axis, count := range repeats {
		outer, size, inner := x.around(axis, axis+1)
		checkedSize([]int{outer, count, size, inner})
		x = n.view(n.broadcast(n.view(x, []int{outer, 1, size * inner}), []int{outer, count, size * inner}), x.resized(axis, count*size))
	}
	return x
}
