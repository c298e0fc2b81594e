// Command compare measures the methods of synthesis on the examples, and writes the table of docs/results.md.
package main

import (
	"context"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"log"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"time"

	"github.com/basin-control/basin/certs"
	"github.com/basin-control/basin/examples"
	"github.com/basin-control/basin/internal/atomicfile"
	"github.com/basin-control/basin/plant"
	"github.com/basin-control/basin/synth"
	"github.com/basin-control/basin/synth/internal/sdp"
)

var (
	page   = flag.String("page", "docs/results.md", "the page whose table is replaced")
	kept   = flag.String("keep", "build/results", "where finished rows are kept, so that a run can be resumed")
	rounds = flag.Int("rounds", 50, "most rounds of the alternation")
	budget = flag.Duration("budget", 20*time.Minute, "time for each synthesis")
)

const (
	tableStart = "<!-- table: make results -->\n"
	tableEnd   = "<!-- end of table -->\n"
)

var methodNames = map[synth.Method]string{synth.Alternation: "Method 1", synth.Descent: "Method 2", synth.LQG: "LQG"}

func main() {
	flag.Parse()
	if err := run(flag.Args()); err != nil {
		log.Fatal(err)
	}
}

func run(names []string) error {
	table := "| Example | Method | Latent states | Certified volume | Reach | Starts that converge | Processor time |\n|---|---|--:|--:|---|--:|--:|\n"
	for _, name := range names {
		for _, method := range []synth.Method{synth.Alternation, synth.Descent, synth.LQG} {
			cells, err := keptRow(name, method)
			if err != nil {
				return fmt.Errorf("%s by %s: %w", name, method, err)
			}
			table += fmt.Sprintf("| %s | %s | %s |\n", name, methodNames[method], strings.Join(cells, " | "))
		}
	}
	text, err := os.ReadFile(*page)
	if err != nil {
		return err
	}
	before, rest, hasStart := strings.Cut(string(text), tableStart)
	_, after, hasEnd := strings.Cut(rest, tableEnd)
	if !hasStart || !hasEnd {
		return fmt.Errorf("%s has no place marked for the table", *page)
	}
	return atomicfile.Write(*page, []byte(before+tableStart+table+tableEnd+after), 0o644)
}

func keptRow(name string, method synth.Method) (cells []string, err error) {
	path := filepath.Join(*kept, name+"-"+string(method)+".json")
	if data, err := os.ReadFile(path); err == nil {
		return cells, json.Unmarshal(data, &cells)
	}
	if cells, err = measure(name, method); err != nil {
		return nil, err
	}
	data, err := json.Marshal(cells)
	if err = errors.Join(err, os.MkdirAll(*kept, 0o755)); err != nil {
		return nil, err
	}
	return cells, atomicfile.Write(path, data, 0o644)
}

// measure certifies the ideal claim, with the paper's one latent state, and returns the row's cells.
func measure(name string, method synth.Method) ([]string, error) {
	data, file, err := examples.Plant(name)
	if err != nil {
		return nil, err
	}
	p, err := plant.Parse(file, data)
	if err != nil {
		return nil, err
	}
	p.Design.Latent = 1
	options := synth.Options{
		Method: method, Claims: []certs.Kind{certs.Ideal}, Starts: 2, Seed: 1, Rounds: *rounds, Budget: *budget, Log: func(line string) { log.Println(name, line) },
	}
	if far := len(p.Design.Starts.Contain) > 0; far && method == synth.Descent { // as for the shipped bundle, whose keypoint error gives the set its margin
		if options.Model, err = shippedModel(name); err != nil {
			return nil, err
		}
		options.Starts = 4
	} else if far { // only descent reaches for such states, and near the goal a higher degree costs much and gains little
		p.Design.Starts.Contain, p.Design.LyapunovDegree = nil, 2
	}
	began := processorTime()
	result, err := synth.Run(context.Background(), p, options)
	spent := fmt.Sprintf("%.0f s", (processorTime() - began).Seconds())
	if method == synth.LQG && errors.Is(err, sdp.ErrTooLarge) {
		share, err := convergingShare(p, nil)
		return []string{fmt.Sprint(p.Freedom()), "too large to certify", "", share, ""}, err
	} else if errors.Is(err, synth.ErrNotCertified) {
		return []string{"", "not certified", "", "", spent}, nil
	} else if err != nil {
		return nil, err
	}
	bundle, err := certs.Open(result.Bundle)
	if err != nil {
		return nil, err
	}
	var reach []string
	for _, d := range p.Deviations {
		if p.Region[d.Name] > 0 {
			reach = append(reach, fmt.Sprintf("%s %.3g", d.Name, result.Claims[0].Reach[d.Name]))
		}
	}
	if !result.Finished {
		spent += ", stopped"
	}
	share, err := convergingShare(p, bundle.Policy)
	return []string{fmt.Sprint(result.Latent), fmt.Sprintf("%.3g", result.Volume[certs.Ideal]), strings.Join(reach, ", "), share, spent}, err
}

func shippedModel(name string) ([]byte, error) {
	data, _, err := examples.Bundle(name)
	if err != nil {
		return nil, err
	}
	bundle, err := certs.Open(data)
	if err != nil {
		return nil, err
	}
	return bundle.Model, nil
}

// processorTime is that of this process and of the solvers that it has run.
func processorTime() (total time.Duration) {
	for _, who := range []int{syscall.RUSAGE_SELF, syscall.RUSAGE_CHILDREN} {
		var usage syscall.Rusage
		if syscall.Getrusage(who, &usage) == nil {
			total += time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
		}
	}
	return total
}
