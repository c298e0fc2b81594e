package sdp

import (
	"errors"
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"
)

// sparseFormat writes the problem in the SDPA sparse format: maximise F₀•X subject to Fᵢ•X = cᵢ.
func (r *reduced) sparseFormat(blocks []int) []byte {
	text := fmt.Appendf(nil, "%d\n%d\n", len(r.rows), len(blocks))
	for _, size := range blocks {
		text = fmt.Appendf(text, "%d ", size)
	}
	text = append(text, '\n')
	for _, row := range r.rows {
		text = fmt.Appendf(text, "%g ", row.Value)
	}
	text = append(text, '\n')
	for k, row := range append([]Row{r.cost}, r.rows...) {
		for _, cell := range row.cells() {
			c := row.Terms[cell]
			if cell.I != cell.J {
				c /= 2
			}
			if k == 0 {
				c = -c
			}
			text = fmt.Appendf(text, "%d %d %d %d %g\n", k, cell.Block+1, cell.I+1, cell.J+1, c)
		}
	}
	return text
}

var errUnreadable = errors.New("its solution file is unreadable")

// readCSDP reads a CSDP solution: a line with y, then "matrix block i j value", where matrix 2 is X.
func readCSDP(text string, s *Solution) error {
	_, entries, found := strings.Cut(text, "\n")
	if !found {
		return errUnreadable
	}
	for line := range strings.Lines(entries) {
		if !strings.HasPrefix(line, "2 ") {
			continue
		}
		var block, i, j int
		var value float64
		_, err := fmt.Sscan(line[2:], &block, &i, &j, &value)
		if err != nil || block < 1 || block > len(s.Blocks) || min(i, j) < 1 || max(i, j) > s.Blocks[block-1].SymmetricDim() {
			return errUnreadable
		}
		if math.IsNaN(value) || math.IsInf(value, 0) {
			return ErrNumerical
		}
		s.Blocks[block-1].SetSym(i-1, j-1, value)
	}
	return nil
}

var sdpaNumber = regexp.MustCompile(`[-+]\d\.\d+e[-+]\d+`)

// readSDPA reads an SDPA result, in which our X is the dual matrix yMat, printed whole, block by block.
func readSDPA(text string, s *Solution) error {
	_, matrix, found := strings.Cut(text, "yMat =")
	if !found {
		return errUnreadable
	}
	numbers := sdpaNumber.FindAllString(matrix, -1)
	for _, block := range s.Blocks {
		n := block.SymmetricDim()
		if len(numbers) < n*n {
			return ErrNumerical // some entries are not finite
		}
		for k, number := range numbers[:n*n] {
			value, err := strconv.ParseFloat(number, 64)
			if err != nil {
				return errUnreadable
			}
			block.SetSym(k/n, k%n, value)
		}
		numbers = numbers[n*n:]
	}
	return nil
}
