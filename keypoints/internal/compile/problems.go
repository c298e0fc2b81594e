package compile

import (
	"fmt"
	"strings"
	"unicode"

	"github.com/basin-control/basin/keypoints/internal/graph"
)

// refusal unwinds the lowering of one node, as far as attempt. It never leaves the package.
type refusal string

// require refuses the node unless ok. The message names what is not supported, as a noun phrase.
func require(ok bool, format string, args ...any) {
	if !ok {
		panic(refusal(fmt.Sprintf(format, args...)))
	}
}

// attempt runs work, and lists its refusal if there is one.
func (c *compiler) attempt(where, prefix string, work func()) {
	defer func() {
		switch r := recover().(type) {
		case nil:
		case refusal:
			c.problem(where, prefix+string(r))
		default:
			panic(fmt.Sprintf("%s: %s%v", where, prefix, r))
		}
	}()
	work()
}

func (c *compiler) problem(where, what string) {
	c.problems = append(c.problems, graph.Problem{What: what, Where: where})
}

// describe lists each distinct problem once, with its first place.
func describe(problems []graph.Problem) string {
	counts := map[string]int{}
	for _, p := range problems {
		counts[p.What]++
	}
	var text strings.Builder
	text.WriteString("the model uses what Basin cannot run:\n")
	for _, p := range problems {
		switch count := counts[p.What]; {
		case count == 1:
			fmt.Fprintf(&text, "  %s (%s)\n", printable(p.What), p.Where)
		case count > 1:
			fmt.Fprintf(&text, "  %s (%s and %d more)\n", printable(p.What), p.Where, count-1)
		}
		delete(counts, p.What)
	}
	return text.String() + "change these parts of the network and export it again; docs/networks.md lists what is supported"
}

// printable keeps the control characters in a model's names away from the terminal.
func printable(text string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsPrint(r) {
			return r
		}
		return '?'
	}, text)
}

// Limits on a whole model, so that a small file cannot ask for unbounded memory or time.
const (
	maxFloats     = 1 << 28 // in all values and tables, before any share memory
	maxWork       = 1 << 38 // operations in a run
	maxFoldedWork = 1 << 30 // operations on constants, at load
)

// budget is how much of the limits is spent.
type budget struct{ floats, work, foldedWork float64 }

func (b *budget) spendFloats(factors ...int) {
	b.floats += product(factors)
	require(b.floats <= maxFloats, "more than the limit of %d MiB of tensors", maxFloats*4>>20)
}

func (b *budget) spendWork(folded bool, work float64) {
	if folded {
		b.foldedWork += work
		require(b.foldedWork <= maxFoldedWork, "more than the limit of %d operations on constants", maxFoldedWork)
		return
	}
	b.work += work
	require(b.work <= maxWork, "more than the limit of %d operations a run", int64(maxWork))
}

// product multiplies without overflow.
func product(factors []int) float64 {
	p := 1.0
	for _, f := range factors {
		p *= float64(f)
	}
	return p
}
