package discrete

import "context"

// Approach, Improve and Finish are the stages of a search, in order. If its context ends, a stage returns what it has.
//
// Approach fails with ErrNoDesign, and its best Tuning, if it finds nothing that closes.
func Approach(ctx context.Context, p Problem, log func(string)) (Tuning, error) {
	s, err := NewSearch(p, Tuning{}, log)
	if err != nil {
		return Tuning{}, err
	}
	if s.Approach(ctx, approachRounds); s.Safe == nil {
		err = s.obstacle()
	}
	return s.Tuning, err
}

// givenRounds is enough for a given policy, which leaves only the start set to tune.
const givenRounds = 2

// Improve tunes a design that closes, for at most so many rounds.
func Improve(ctx context.Context, p Problem, from Tuning, rounds int, log func(string)) (Tuning, error) {
	s, err := NewSearch(p, from, log)
	if err != nil {
		return from, err
	}
	if p.Given != nil {
		rounds = min(rounds, givenRounds)
	}
	s.Improve(ctx, rounds)
	return s.Tuning, nil
}

// Finish returns the design of a tuning, with its cells.
func Finish(ctx context.Context, p Problem, tuning Tuning, log func(string)) (Design, error) {
	s, err := NewSearch(p, tuning, log)
	if err != nil {
		return Design{}, err
	}
	return s.Finish(ctx)
}
