package main

import (
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/basin-control/basin/certs"
	"github.com/basin-control/basin/certs/store"
	"github.com/basin-control/basin/examples"
	"github.com/basin-control/basin/internal/bundlefile"
)

func init() { commands = append(commands, flashCommand) }

func flashCommand() *cobra.Command {
	var flags storeFlags
	var trust, accept string
	cmd := &cobra.Command{
		Use:   "flash BUNDLE",
		Short: "Check a bundle on this machine, and make it the rig's policy, on trial",
		Long: "Checks the signature, the proofs, the model on its reference frames, and the rig's fit, and only then switches.\n" +
			"The old policy stays in the other slot. A BUNDLE of - is read from standard input.",
		Example: "  basin flash pendulum --store ./store\n  basin flash my.basin --rig rig.toml --trust lab.key.pub\n  ssh rig basin flash - < my.basin",
		Args:    cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			policies, rig, err := flags.open()
			if err != nil {
				return err
			}
			var checks store.Checks
			if cmd.Flags().Changed("trust") {
				if checks.Trust, err = store.ReadPublicKey(trust); err != nil {
					return err
				}
			}
			if rig != nil {
				checks.Fit = func(b *certs.Bundle) error {
					_, err := rig.Fit(b, certs.Kind(accept))
					return err
				}
			}
			data, name, err := readBundleOrInput(cmd, args[0])
			if err != nil {
				return err
			}
			status, err := policies.Flash(data, checks)
			if err != nil {
				return storeError(fmt.Errorf("%s: %w", name, err))
			}
			if rig == nil {
				notifier(cmd)("no --rig was given, so the fit was not checked; `basin run` checks it before it arms")
			}
			return emit(cmd, status)
		},
	}
	flags.register(cmd)
	cmd.Flags().StringVar(&trust, "trust", "", "a public key; from now on the store takes only bundles that it signed")
	cmd.Flags().StringVar(&accept, "accept", string(certs.Sampled), "the weakest claim that fits the rig: sampled, perception or ideal")
	return cmd
}

// readBundleOrInput stops reading standard input just past the limit on a bundle's size.
func readBundleOrInput(cmd *cobra.Command, arg string) (data []byte, name string, err error) {
	if arg != "-" {
		return examples.Bundle(arg)
	}
	done := make(chan struct{})
	var input []byte
	var readErr error
	go func() { // so that Ctrl-C ends a wait on a terminal
		defer close(done)
		input, readErr = io.ReadAll(io.LimitReader(cmd.InOrStdin(), bundlefile.MaxSize+1))
	}()
	select {
	case <-done:
		return input, "standard input", readErr
	case <-cmd.Context().Done():
		return nil, "", fmt.Errorf("reading standard input: %w", cmd.Context().Err())
	}
}
