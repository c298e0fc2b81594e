package tracking

// colour is the three channels of a pixel, in grey levels.
type colour [3]float64

func (c colour) minus(d colour) colour { return colour{c[0] - d[0], c[1] - d[1], c[2] - d[2]} }

func (c colour) plus(share float64, d colour) colour {
	return colour{c[0] + share*d[0], c[1] + share*d[1], c[2] + share*d[2]}
}

// power is the mean square of the channels.
func (c colour) power() float64 { return (c[0]*c[0] + c[1]*c[1] + c[2]*c[2]) / 3 }

// Picture is a frame, kept as a table of summed areas so that the mean of any square costs the same.
type Picture struct {
	width, height int
	sums          [][3]uint32 // may wrap round; differences over any one patch do not
}

// Set makes p the picture whose packed pixels have three bytes each.
func (p *Picture) Set(width, height int, pixels []byte) {
	stride := width + 1
	if p.width != width || p.height != height {
		*p = Picture{width, height, make([][3]uint32, stride*(height+1))}
	}
	for y := range height {
		above, row, in := p.sums[y*stride+1:][:width], p.sums[(y+1)*stride+1:][:width], pixels[3*y*width:][:3*width]
		var a, b, c uint32
		for x := range row {
			pixel := in[3*x : 3*x+3 : 3*x+3]
			a, b, c = a+uint32(pixel[0]), b+uint32(pixel[1]), c+uint32(pixel[2])
			row[x][0], row[x][1], row[x][2] = above[x][0]+a, above[x][1]+b, above[x][2]+c
		}
	}
}

func (p *Picture) holds(x, y float64) bool {
	return x >= -0.5 && y >= -0.5 && x <= float64(p.width)-0.5 && y <= float64(p.height)-0.5
}

// mean averages over the exact area of a square, which is moved inside the picture if it juts out.
func (p *Picture) mean(x, y, side float64) colour {
	side = min(side, float64(min(p.width, p.height)))
	left, top := min(max(x+0.5-side/2, 0), float64(p.width)-side), min(max(y+0.5-side/2, 0), float64(p.height)-side)
	columns, across := edges(left, side, p.width)
	rows, down := edges(top, side, p.height)
	stride := p.width + 1
	first := p.sums[rows[0]*stride:]
	var sum colour
	for j := 1; j < len(rows); j++ {
		row := p.sums[rows[j]*stride:]
		for i := 1; i < len(columns); i++ {
			a, b, c, d := &row[columns[i]], &row[columns[0]], &first[columns[i]], &first[columns[0]]
			share := across[i] * down[j]
			sum[0] += share * float64(a[0]-b[0]-c[0]+d[0])
			sum[1] += share * float64(a[1]-b[1]-c[1]+d[1])
			sum[2] += share * float64(a[2]-b[2]-c[2]+d[2])
		}
	}
	return sum
}

// edges returns the pixel edges on each side of both ends of a span, and the weights that interpolate its mean from
// the sums up to them.
func edges(from, length float64, size int) ([4]int, [4]float64) {
	a, b := min(int(from), size-1), min(int(from+length), size-1)
	s, t := from-float64(a), from+length-float64(b)
	return [4]int{a, a + 1, b, b + 1}, [4]float64{(s - 1) / length, -s / length, (1 - t) / length, t / length}
}

// block averages the square of whole pixels with this top left corner.
func (p *Picture) block(left, top, side int) [3]float32 {
	above, below := p.sums[top*(p.width+1)+left:], p.sums[(top+side)*(p.width+1)+left:]
	var mean [3]float32
	for c := range mean {
		mean[c] = float32(below[side][c]-below[0][c]-above[side][c]+above[0][c]) / float32(side*side)
	}
	return mean
}
