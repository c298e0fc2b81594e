package main

import (
	"github.com/basin-control/basin/synth"
	"github.com/spf13/cobra"
)

func init() { commands = append(commands, roaCommand) }

func roaCommand() *cobra.Command {
	var lyapunov string
	var solver synth.Solver
	cmd := &cobra.Command{
		Use:     "roa PLANT --lyapunov EXPR",
		Short:   "Prove the largest level of V that converges, for a system with no inputs",
		Example: `  basin roa vanderpol.toml --lyapunov "1.5*x^2 - x*y + y^2"`,
		Args:    cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			p, err := openPlant(args[0])
			if err != nil {
				return err
			}
			region, err := synth.RegionOfAttraction(cmd.Context(), p, lyapunov, solver)
			if err != nil {
				return answer(err)
			}
			return emit(cmd, region)
		},
	}
	cmd.Flags().StringVar(&lyapunov, "lyapunov", "", "V, as a polynomial of the states that is zero at the goal")
	addSolverFlags(cmd.Flags(), &solver)
	_ = cmd.MarkFlagRequired("lyapunov")
	return cmd
}
