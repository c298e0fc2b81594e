package synth

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"sync"

	"github.com/basin-control/basin/certs"
	"github.com/basin-control/basin/plant"
)

// ledger is what a run has found so far.
type ledger struct {
	best *Result

	mutex   sync.Mutex // guards missing and Log
	missing map[certs.Kind]string
}

// choose keeps and saves a bundle if it is the best so far.
func (r *run) choose(result Result) error {
	if result.Bundle == nil || r.best != nil && !better(r.model.Plant, result.Report, r.best.Report) {
		return nil
	}
	if r.best = &result; r.Save == nil {
		return nil
	}
	return r.Save(result.Bundle)
}

// offer puts up for choice what a method has proved on its way, so that a run that is stopped has something to show.
func (r *run) offer(method Method, claims ...checked) error {
	result, err := r.bundle(method, claims...)
	if err != nil {
		return err
	}
	return r.choose(result)
}

// giveUp records why a claim is not made.
func (r *run) giveUp(kind certs.Kind, why string) {
	if r.searching.Err() != nil { // so whatever went wrong may only be for want of time
		why = "the search was stopped, or its budget spent, before this was proved"
	}
	r.log(fmt.Sprintf("no %s claim: %s", kind, why))
	r.mutex.Lock()
	defer r.mutex.Unlock()
	r.missing[kind] = why
}

// better reports whether one valid report beats another: by its kinds of claim, the strongest first, and then by worth.
func better(p *plant.Plant, a, b certs.Report) bool {
	kinds := func(r certs.Report) (rank int) {
		for _, c := range r.Claims {
			rank += 1 << slices.Index(allKinds, c.Kind)
		}
		return rank
	}
	return cmp.Or(kinds(a)-kinds(b), cmp.Compare(worth(p, a), worth(p, b))) > 0
}

// worth adds up, over the claims, the mean logarithm of the reach, less a share of that of the residual, less any
// shortfall from the reach and residual that the plant file asks for. It reads only what the checker has confirmed.
func worth(p *plant.Plant, r certs.Report) float64 {
	const (
		residualWorth  = 0.3   // next to the reach's
		negligible     = 0.003 // a residual below this share of the extent is as good as none
		shortfallWorth = 2     // so that a target comes before size
	)
	total := 0.0
	for _, c := range r.Claims {
		for _, d := range p.Deviations {
			reach := math.Log(c.Reach[d.Name] + 1e-300)
			total += (reach - residualWorth*math.Log(c.Residual[d.Name]/c.Extent[d.Name]+negligible)) / float64(len(p.Deviations))
			if target, ok := p.Design.Residual[d.Name]; ok && c.Kind == certs.Perception {
				total -= shortfallWorth * max(math.Log(c.Residual[d.Name]/target), 0)
			}
			if target, ok := p.Design.Reach[d.Name]; ok {
				if c.Kind != certs.Ideal {
					target = min(target, cmp.Or(p.Region[d.Name], target))
				}
				total -= shortfallWorth * max(math.Log(target)-reach, 0)
			}
		}
	}
	return total
}

// Choose verifies bundles for one plant, such as the results of a sharded search, and returns the index and the
// report of the best. Names are used in errors.
func Choose(names []string, bundles [][]byte) (best int, report certs.Report, err error) {
	var first *plant.Plant
	for k, data := range bundles {
		bundle, err := certs.Open(data)
		if err != nil {
			return 0, report, fmt.Errorf("%s: %w", names[k], err)
		}
		if first = cmp.Or(first, bundle.Plant); !bytes.Equal(first.Source, bundle.Plant.Source) {
			return 0, report, fmt.Errorf("%s and %s are for different plant files", names[0], names[k])
		}
		next := bundle.Verify()
		if !next.Valid {
			return 0, report, fmt.Errorf("%w: %s: %w", ErrNotCertified, names[k], next.Err())
		}
		if k == 0 || better(first, next, report) {
			best, report = k, next
		}
	}
	if first == nil {
		err = errors.New("there are no bundles to choose from")
	}
	return best, report, err
}

// notContained asks the checker about each state under [starts], and returns those that some claim leaves out.
func notContained(p *plant.Plant, result Result) (missed []string, err error) {
	for _, x := range p.Design.Starts.Contain {
		parts := make([]string, len(x))
		for i, value := range x {
			parts[i] = fmt.Sprintf("%s=%v", p.States[i], value)
		}
		state, report := strings.Join(parts, ","), certs.Report{Claims: slices.Clone(result.Claims)}
		bundle, err := certs.Open(result.Bundle)
		if err == nil {
			err = bundle.Locate(&report, state)
		}
		if err != nil {
			return nil, err
		}
		if slices.ContainsFunc(report.Claims, func(c certs.ClaimReport) bool { return !*c.Contains }) {
			missed = append(missed, state)
		}
	}
	return missed, nil
}
