package main

import (
	"errors"
	"fmt"

	"github.com/basin-control/basin/certs"
	"github.com/spf13/cobra"
)

func init() { commands = append(commands, verifyCommand) }

func verifyCommand() *cobra.Command {
	var state string
	cmd := &cobra.Command{
		Use:     "verify BUNDLE",
		Short:   "Check a bundle's proofs in exact arithmetic, and state what they prove",
		Example: "  basin verify pendulum\n  basin verify my.basin --contains \"phi=0.2,w=0\"",
		Args:    cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			bundle, err := openBundle(args[0])
			if errors.Is(err, certs.ErrAltered) {
				return errors.Join(refusal{err}, emit(cmd, certs.Report{Plant: args[0], Claims: []certs.ClaimReport{}}))
			} else if err != nil {
				return err
			}
			var report certs.Report
			checked := make(chan certs.Report, 1)
			go func() { checked <- bundle.Verify() }()
			select {
			case report = <-checked:
			case <-cmd.Context().Done():
				return errors.New("interrupted before the proofs were checked")
			}
			if cmd.Flags().Changed("contains") {
				if err := bundle.Locate(&report, state); err != nil {
					return fmt.Errorf("--contains: %w", err)
				}
			}
			if err := emit(cmd, report); err != nil || report.Valid {
				return err
			}
			return refusal{report.Err()}
		},
	}
	cmd.Flags().StringVar(&state, "contains", "", "also say whether each certified set holds this state (others at the goal, latent 0)")
	return cmd
}
