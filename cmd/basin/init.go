package main

import (
	"github.com/basin-control/basin/internal/starter"
	"github.com/spf13/cobra"
)

func init() { commands = append(commands, initCommand) }

func initCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "init [DIRECTORY]",
		Short:   "Write a commented plant file and rig file to start from",
		Example: "  basin init mine",
		Args:    cobra.MaximumNArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			project, err := starter.Write(append(args, ".")[0])
			if err != nil {
				return err
			}
			return emit(cmd, project)
		},
	}
}
