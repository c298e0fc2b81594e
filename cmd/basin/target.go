package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/basin-control/basin/internal/atomicfile"
	"github.com/basin-control/basin/sim/target"
)

func init() { commands = append(commands, targetCommand) }

type targetResult struct {
	File   string        `json:"file"`
	Paper  string        `json:"paper"`
	Sheets []targetSheet `json:"sheets"`
}

// targetSheet is in metres.
type targetSheet struct {
	Name   string     `json:"name"`
	At     [3]float64 `json:"at"`
	Facing [3]float64 `json:"facing"`
	Radius float64    `json:"radius"`
	Card   float64    `json:"card"`
}

func (r targetResult) String() string {
	text := fmt.Sprintf("wrote %s; print it on %s paper at 100%%, not fitted to the page", r.File, r.Paper)
	for _, s := range r.Sheets {
		text += fmt.Sprintf("\n%-12s a dot %.4g m across on a board of %.4g m, at (%.6g, %.6g, %.6g)", s.Name, 2*s.Radius, s.Card, s.At[0], s.At[1], s.At[2])
	}
	return text
}

func targetCommand() *cobra.Command {
	var result targetResult
	cmd := &cobra.Command{
		Use:     "target PLANT -o X.pdf",
		Short:   "Write the sheets that a plant's camera looks at, at their true size, for printing",
		Example: "  basin target drone --paper a3 -o target.pdf\n  basin target my.toml --paper letter -o target.pdf",
		Args:    cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			p, err := openPlant(args[0])
			if err != nil {
				return err
			}
			file, err := target.PDF(p, result.Paper)
			if err != nil {
				return err
			}
			if err := atomicfile.Write(result.File, file, 0o644); err != nil {
				return err
			}
			for _, sheet := range p.Scene.Sheets {
				result.Sheets = append(result.Sheets, targetSheet(sheet))
			}
			return emit(cmd, result)
		},
	}
	cmd.Flags().StringVarP(&result.File, "output", "o", "", "the PDF file to write")
	cmd.Flags().StringVar(&result.Paper, "paper", "a4", "a4, a3, a2, a1, a0, letter or tabloid")
	_ = cmd.MarkFlagRequired("output")
	return cmd
}
