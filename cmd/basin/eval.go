package main

import (
	"encoding/json"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/basin-control/basin/examples"
	"github.com/basin-control/basin/internal/textfile"
	"github.com/basin-control/basin/sim"
)

func init() { commands = append(commands, evalCommand) }

func evalCommand() *cobra.Command {
	var experiment sim.Experiment
	var shardText string
	var merge, box bool
	cmd := &cobra.Command{
		Use:   "eval BUNDLE",
		Short: "Fly many simulated runs from images, with starts drawn across the certified set",
		Example: "  basin eval pendulum --runs 150 --seed 1\n  basin eval swingup --box --runs 50\n" +
			"  basin eval my.basin --runs 5000 --shard 2/8 --json > 2.json\n  basin eval --merge [1-8].json",
		Args: func(cmd *cobra.Command, args []string) error {
			if merge {
				return cobra.MinimumNArgs(1)(cmd, args)
			}
			return cobra.ExactArgs(1)(cmd, args)
		},
		RunE: func(cmd *cobra.Command, args []string) error {
			if merge {
				return mergeShards(cmd, args)
			}
			shard, shards, err := sim.ParseShard(shardText)
			if err != nil {
				return err
			}
			file, name, err := examples.Bundle(args[0])
			if err != nil {
				return err
			}
			if box {
				result, err := sim.EvaluateBox(cmd.Context(), file, experiment.Runs, experiment.Seed, experiment.Effects)
				if err != nil {
					return refused(fmt.Errorf("%s: %w", name, err))
				}
				return emitVerdict(cmd, result)
			}
			experiment.Shards = shards
			shown := time.Now()
			result, err := sim.Evaluate(cmd.Context(), file, experiment, shard, func(done, all int) {
				if time.Since(shown) > 2*time.Second {
					shown = time.Now()
					fmt.Fprintf(cmd.ErrOrStderr(), "%d of %d runs flown\n", done, all)
				}
			})
			if err != nil {
				return refused(fmt.Errorf("%s: %w", name, err))
			}
			return emitVerdict(cmd, result)
		},
	}
	cmd.Flags().IntVar(&experiment.Runs, "runs", 100, "number of runs, over all shards")
	cmd.Flags().Uint64Var(&experiment.Seed, "seed", 1, "seed of the starts, and of all else that is drawn")
	cmd.Flags().StringVar(&shardText, "shard", "1/1", "fly only share i of n; i may count from 0 or from 1")
	cmd.Flags().BoolVar(&merge, "merge", false, "add up the shards' JSON results, given as the arguments")
	cmd.Flags().BoolVar(&box, "box", false, "draw the starts from the box under [starts] in the plant file, and fly without the envelope monitor")
	cmd.MarkFlagsMutuallyExclusive("box", "shard")
	cmd.MarkFlagsMutuallyExclusive("box", "merge")
	registerCameraEffects(cmd, &experiment.Effects)
	return cmd
}

func mergeShards(cmd *cobra.Command, paths []string) error {
	var total sim.Evaluation
	for _, path := range paths {
		text, err := textfile.Read(path, 1<<20)
		if err != nil {
			return err
		}
		var shard sim.Evaluation
		if err = json.Unmarshal(text, &shard); err == nil {
			err = total.Merge(shard)
		}
		if err != nil {
			return fmt.Errorf("%s: %w", path, err)
		}
	}
	if missing := total.Experiment.Shards - len(total.Done); missing > 0 {
		fmt.Fprintf(cmd.ErrOrStderr(), "warning: %d of the %d shards are missing\n", missing, total.Experiment.Shards)
	}
	return emitVerdict(cmd, total)
}
