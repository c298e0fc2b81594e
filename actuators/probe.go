package actuators

import (
	"context"
	"fmt"
	"strings"
)

// Probe opens the link to the listed motors, checks the device as Open does, and closes it. No motor turns.
func Probe(ctx context.Context, config Config) (Info, error) {
	inputs, err := config.Inputs()
	if err != nil {
		return Info{}, err
	}
	link, err := Open(ctx, config, inputs)
	if err != nil {
		return Info{}, err
	}
	return link.Info(), link.Close()
}

func (i Info) String() string {
	lines := []string{fmt.Sprintf("%s: ticks at least %v apart; a command takes %v to %v to reach its motor", i.Device, i.Transit, i.Delay-i.Jitter, i.Delay)}
	if i.Simulated {
		lines[0] = i.Device + ": a command takes effect at once"
	}
	for _, r := range i.Ranges {
		lines = append(lines, fmt.Sprintf("  %-10s %.6g to %.6g, within %.3g", r.Input, r.Low, r.High, r.Resolution))
	}
	for _, warning := range i.Warnings {
		lines = append(lines, "warning: "+warning)
	}
	return strings.Join(lines, "\n")
}
