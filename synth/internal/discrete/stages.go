package discrete

import (
	"context"
)

// Stage is a part of a search, which takes one Tuning to the next. `rounds` limits the tuning of a design
// that closes. If its context ends, a stage returns what it has.
type Stage struct {
	Name string
	Run  func(ctx context.Context, p Problem, from Tuning, rounds int, log func(string)) (Tuning, error)
}

// Stages are the parts of a search, in order. Finish follows them.
var Stages = []Stage{{"approach", approach}, {"improve", improve}}

// approach fails with ErrNoDesign, and its best Tuning, if it finds nothing that closes.
func approach(ctx context.Context, p Problem, from Tuning, _ int, log func(string)) (Tuning, error) {
	s, err := NewSearch(p, from, log)
	if err != nil {
		return from, err
	}
	if s.Approach(ctx, approachRounds); s.Safe == nil {
		err = ErrNoDesign
	}
	return s.Tuning, err
}

const givenRounds = 2

func improve(ctx context.Context, p Problem, from Tuning, rounds int, log func(string)) (Tuning, error) {
	s, err := NewSearch(p, from, log)
	if err != nil {
		return from, err
	}
	if p.Given != nil { // only the start set is left to tune
		rounds = min(rounds, givenRounds)
	}
	s.Improve(ctx, rounds)
	return s.Tuning, nil
}

// Finish returns the design of a tuning, with its cells.
func Finish(ctx context.Context, p Problem, tuning Tuning) (Design, error) {
	s, err := NewSearch(p, tuning, func(string) {})
	if err != nil {
		return Design{}, err
	}
	return s.Finish(ctx)
}
