package main

import (
	"bytes"
	"context"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/basin-control/basin/certs"
	"github.com/basin-control/basin/certs/store"
	"github.com/basin-control/basin/examples"
	"github.com/basin-control/basin/report/live"
	"github.com/basin-control/basin/runtime"
	"github.com/basin-control/basin/runtime/flightlog"
	"github.com/basin-control/basin/sim"
)

// demoViewWait gives someone at a terminal the time to open the page of a short flight.
const demoViewWait = 20 * time.Second

// viewFlags choose how demo, sim and run are watched: on a page, or else on the terminal's last line.
type viewFlags struct {
	address string
	wait    time.Duration

	tap  *flightlog.Tap
	page *live.View
}

func (f *viewFlags) register(cmd *cobra.Command) {
	cmd.Flags().StringVar(&f.address, "view", "", "serve a read-only live page; to choose where, write --view=PORT or --view=HOST:PORT")
	cmd.Flags().Lookup("view").NoOptDefVal = live.DefaultAddress
	cmd.Flags().DurationVar(&f.wait, "view-wait", 0, "with --view, wait up to this long for a browser before starting")
}

// statusNotifier is notifier for a terminal that may hold a status line.
func statusNotifier(cmd *cobra.Command) func(string) {
	if terminal := live.AsTerminal(cmd.ErrOrStderr()); terminal != nil {
		return terminal.Say
	}
	return notifier(cmd)
}

// start leaves the tap nil if nobody can watch. Call stop before printing a result.
func (f *viewFlags) start(cmd *cobra.Command) (stop func(), err error) {
	if f.address == "" {
		terminal := live.AsTerminal(cmd.ErrOrStderr())
		if terminal == nil {
			return func() {}, nil
		}
		f.tap = flightlog.NewTap()
		return terminal.Status(f.tap), nil
	}
	f.tap = flightlog.NewTap()
	if f.page, err = live.Listen(f.address, f.tap); err != nil {
		return nil, fmt.Errorf("--view: %w", err)
	}
	say := notifier(cmd)
	if say("live view at " + f.page.URL()); !f.page.Local() {
		say("warning: anyone who can reach that address can see the camera")
	}
	if f.wait > 0 {
		say(fmt.Sprintf("waiting up to %v for a browser", f.wait))
		ctx, cancel := context.WithTimeout(cmd.Context(), f.wait)
		defer cancel()
		f.page.Await(ctx)
	}
	return func() { _ = f.page.Close() }, nil
}

// watchSim is start for a simulator.
func (f *viewFlags) watchSim(cmd *cobra.Command, config *sim.Config) (stop func(), err error) {
	stop, err = f.start(cmd)
	if config.Tap, config.Notify = f.tap, statusNotifier(cmd); f.page != nil {
		f.page.Show(config.Bundle)
	}
	return stop, err
}

// watchFlight is start for the loop. A store's policy can change between flights, and the loop announces each
// flight, so the page looks the policy up at each announcement.
func (f *viewFlags) watchFlight(cmd *cobra.Command, flight *runtime.Flight) (stop func(), err error) {
	stop, err = f.start(cmd)
	say := statusNotifier(cmd)
	var shown []byte
	flight.Tap, flight.Notify = f.tap, func(message string) {
		if say(message); f.page == nil {
			return
		}
		if file := policyFile(flight.Rig); !bytes.Equal(file, shown) {
			if bundle, err := certs.Open(file); err == nil {
				shown = file
				f.page.Show(bundle)
			}
		}
	}
	return stop, err
}

// policyFile returns the bundle that a rig would fly now, or nil. The flight itself reports why there is none.
func policyFile(rig *runtime.Rig) (file []byte) {
	if rig.Store != "" {
		file, _, _ = store.At(rig.Store).Load()
	} else {
		file, _, _ = examples.Bundle(rig.Bundle)
	}
	return file
}

// forward returns the flags with which the demo's loop is watched.
func (f *viewFlags) forward(cmd *cobra.Command) []string {
	if !cmd.Flags().Changed("view-wait") && live.AsTerminal(cmd.ErrOrStderr()) != nil {
		f.wait = demoViewWait
	}
	return []string{"--view=" + f.address, "--view-wait=" + f.wait.String()}
}
