package main

import (
	"errors"
	"time"
)

// secondsFlag is a duration flag that also takes a bare number of seconds, as plant files do.
type secondsFlag struct{ value *time.Duration }

func (f secondsFlag) Type() string { return "duration" }

func (f secondsFlag) String() string {
	if *f.value == 0 {
		return "0"
	}
	return f.value.String()
}

func (f secondsFlag) Set(text string) (err error) {
	for _, form := range []string{text, text + "s"} {
		if *f.value, err = time.ParseDuration(form); err == nil {
			return nil
		}
	}
	return errors.New("write a duration such as 10ms or 5m, or a number of seconds")
}
