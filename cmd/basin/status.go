package main

import (
	"errors"
	"slices"

	"github.com/spf13/cobra"

	"github.com/basin-control/basin/certs/store"
)

func init() { commands = append(commands, statusCommand, rollbackCommand) }

func statusCommand() *cobra.Command {
	return slotsCommand("status", "Show the policies in the rig's store, and check their files", (*store.Store).Status)
}

func rollbackCommand() *cobra.Command {
	return slotsCommand("rollback", "Withdraw the active policy, and go back to the one before", (*store.Store).Rollback)
}

// slotsCommand is a command that acts on a store and prints its slots.
func slotsCommand(name, short string, act func(*store.Store) (store.Status, error)) *cobra.Command {
	var flags storeFlags
	cmd := &cobra.Command{
		Use:     name,
		Short:   short,
		Example: "  basin " + name + " --store ./store\n  ssh rig basin " + name,
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			policies, err := flags.locate()
			if err != nil {
				return err
			}
			status, err := act(policies)
			if err != nil {
				return storeError(err)
			}
			if err := emit(cmd, status); err != nil || !slices.Contains(status.Damaged, status.Active) {
				return err
			}
			return refusal{errors.New("the active policy is damaged and will not run; flash it again, or run `basin rollback`")}
		},
	}
	flags.register(cmd)
	return cmd
}
