package chart

// cells is the number of grid steps from the origin to an edge of a contour's box.
const cells = 80

// Outline returns closed loops around the set f ≤ 0, which should hold the origin. It starts with the box that
// reaches guess on either side, and grows or shrinks that to fit the set, but never past limit.
func Outline(f func(x, y float64) float64, guess, limit Point) [][]Point {
	box := Point{min(guess.X, limit.X), min(guess.Y, limit.Y)}
	for attempt := 0; ; attempt++ {
		g := newGrid(f, box)
		reachX, reachY := g.reach()
		next := Point{min(box.X*refit(reachX), limit.X), min(box.Y*refit(reachY), limit.Y)}
		if next == box || attempt == 16 {
			return g.loops()
		}
		box = next
	}
}

// refit is the factor by which to scale a box, of which the set reaches so many cells.
func refit(reach int) float64 {
	switch {
	case reach >= cells-4:
		return 1.6
	case reach < cells/2:
		return 1.3 * float64(reach+2) / cells
	}
	return 1
}

// node is a point of the grid, in steps from the origin.
type node struct{ i, j int }

type grid struct {
	box    Point
	values [2*cells + 1][2*cells + 1]float64
}

func newGrid(f func(x, y float64) float64, box Point) *grid {
	g := &grid{box: box}
	for i := range g.values {
		for j := range g.values[i] {
			at := g.place(node{i - cells, j - cells})
			g.values[i][j] = f(at.X, at.Y)
		}
	}
	return g
}

func (g *grid) place(n node) Point {
	return Point{g.box.X * float64(n.i) / cells, g.box.Y * float64(n.j) / cells}
}

func (n node) onGrid() bool          { return max(n.i, -n.i, n.j, -n.j) <= cells }
func (g *grid) value(n node) float64 { return g.values[n.i+cells][n.j+cells] }
func (g *grid) inside(n node) bool   { return n.onGrid() && g.value(n) <= 0 }

func (g *grid) reach() (x, y int) {
	for i := -cells; i <= cells; i++ {
		for j := -cells; j <= cells; j++ {
			if g.inside(node{i, j}) {
				x, y = max(x, i, -i), max(y, j, -j)
			}
		}
	}
	return x, y
}

// crossing is a step of the grid that leaves the set.
type crossing struct{ in, out node }

// loops is marching squares: it walks along each boundary with the set on its left.
func (g *grid) loops() (loops [][]Point) {
	seen := map[crossing]bool{}
	for i := -cells; i <= cells; i++ {
		for j := -cells; j <= cells; j++ {
			c := crossing{node{i, j}, node{i + 1, j}}
			if !g.inside(c.in) || g.inside(c.out) || seen[c] {
				continue
			}
			var loop []Point
			for ; !seen[c]; c = g.next(c) {
				seen[c], loop = true, append(loop, g.zero(c))
			}
			loops = append(loops, append(loop, loop[0]))
		}
	}
	return loops
}

// next crosses the square to the left of a crossing.
func (g *grid) next(c crossing) crossing {
	di, dj := c.in.j-c.out.j, c.out.i-c.in.i
	nearIn, nearOut := node{c.in.i + di, c.in.j + dj}, node{c.out.i + di, c.out.j + dj}
	switch {
	case g.inside(nearOut):
		return crossing{nearOut, c.out}
	case g.inside(nearIn):
		return crossing{nearIn, nearOut}
	}
	return crossing{c.in, nearIn}
}

func (g *grid) zero(c crossing) Point {
	from, to := g.place(c.in), g.place(c.out)
	if !c.out.onGrid() || !(g.value(c.out) < huge) {
		return from
	}
	share := g.value(c.in) / (g.value(c.in) - g.value(c.out))
	return Point{from.X + share*(to.X-from.X), from.Y + share*(to.Y-from.Y)}
}
