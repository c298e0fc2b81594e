package main

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/basin-control/basin/certs"
	"github.com/basin-control/basin/examples"
	"github.com/basin-control/basin/internal/atomicfile"
	"github.com/basin-control/basin/plant"
	"github.com/basin-control/basin/sim"
	"github.com/basin-control/basin/synth"
	"github.com/basin-control/basin/train"
	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

func init() { commands = append(commands, synthCommand) }

// synthFlags holds what the flags of synth set.
type synthFlags struct {
	options                              synth.Options
	design                               plant.Design
	output, method, model, policy, shard string
	claims                               []string
	latency                              time.Duration
	merge                                bool
}

func synthCommand() *cobra.Command {
	var f synthFlags
	cmd := &cobra.Command{
		Use:   "synth PLANT -o X.basin",
		Short: "Find a policy and prove its stability",
		Long: "Find a policy and prove its stability. Without --model, only the ideal claim is made.\n" +
			"The output always holds the best verified bundle so far. After Ctrl-C, the same command goes on where it stopped.",
		Example: "  basin synth pendulum --model pendulum.onnx -o pendulum.basin\n  basin synth my.toml --method alternation --budget 10m -o my.basin\n" +
			"  basin synth --merge shard-*.basin -o best.basin",
		Args: cobra.MinimumNArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			if err := atomicfile.Probe(f.output); err != nil {
				return err
			}
			if f.merge {
				return answer(mergeBundles(cmd, args, f.output))
			}
			if len(args) > 1 {
				return errors.New("synth takes one plant; to choose among bundles, add --merge")
			}
			return answer(f.run(cmd, args[0]))
		},
	}
	flags := cmd.Flags()
	flags.StringVarP(&f.output, "output", "o", "", "the bundle to write")
	flags.StringVar(&f.method, "method", "best", "best, descent, alternation, lqg or discrete (which a plant with tolerances, disturbances or an offset always gets)")
	flags.StringVar(&f.model, "model", "", "the keypoint network from basin train, or a bundle or example to take it from")
	flags.StringVar(&f.policy, "policy", "", "certify this bundle's policy as it is, in place of searching for one")
	flags.StringSliceVar(&f.claims, "claims", nil, "the claims that must be proved, among ideal, perception and sampled (default: as many as can be)")
	flags.IntVar(&f.design.Latent, "latent", 0, "number of latent states (default: the plant file's, else chosen)")
	flags.IntVar(&f.design.Degree, "degree", 0, "degree of the command, 1 to 4 (default: the plant file's)")
	flags.IntVar(&f.design.LatentDegree, "latent-degree", 0, "degree of the latent rate, 1 to 4 (default: the plant file's)")
	flags.IntVar(&f.design.LyapunovDegree, "lyapunov-degree", 0, "degree of V: 2, 4 or 6 (default: the plant file's)")
	flags.Float64Var(&f.design.KeypointError, "keypoint-error", 0, "least keypoint error to allow for, in metres (default: the plant file's)")
	flags.Float64Var(&f.design.Rate, "rate", 0, "loop rate to certify, in Hz (default: the plant file's)")
	flags.Var(secondsFlag{&f.latency}, "latency", "latency to certify, as 10ms or 0.01 (default: the plant file's)")
	flags.IntVar(&f.design.Missed, "missed", 0, "missed frames in a row to certify (default: the plant file's)")
	flags.Uint64Var(&f.options.Seed, "seed", 1, "seed of the random starts")
	flags.IntVar(&f.options.Starts, "starts", 4, "random first policies to try")
	flags.StringVar(&f.shard, "shard", "1/1", "run only share i of n of the starts")
	flags.BoolVar(&f.merge, "merge", false, "verify the bundles named, and write the best")
	flags.IntVar(&f.options.Rounds, "rounds", 0, "most rounds of the alternation (default 50), or of tuning a discrete policy (default 22)")
	flags.Var(secondsFlag{&f.options.Budget}, "budget", "stop after this long, as 10m or 600, with the best bundle so far")
	addSolverFlags(flags, &f.options.Solver)
	_ = cmd.MarkFlagRequired("output")
	return cmd
}

func addSolverFlags(flags *pflag.FlagSet, s *synth.Solver) {
	flags.StringVar(&s.Name, "solver", "csdp", "csdp or sdpa")
	flags.StringVar(&s.Basis, "basis", "monomial", "monomial or chebyshev")
	flags.Var(secondsFlag{&s.Timeout}, "solver-timeout", "time after which one solve counts as hung (default 30m)")
	flags.BoolVar(&s.Implicit, "implicit", false, "keep rational dynamics as equations in the proof, in place of clearing their denominator")
}

// answer marks a failure to certify as the answer "no".
func answer(err error) error {
	if errors.Is(err, synth.ErrNotCertified) {
		return refusal{err}
	}
	return err
}

func (f *synthFlags) run(cmd *cobra.Command, name string) error {
	p, err := openPlant(name)
	if err != nil {
		return err
	}
	o, began := f.options, time.Now()
	if f.model != "" {
		if o.Model, err = readModel(f.model); err != nil {
			return err
		}
		p = train.Framed(p, o.Model)
		if o.Frames, err = train.ReferenceFrames(p, o.Model); err != nil {
			return fmt.Errorf("%s: %w", f.model, err)
		}
	}
	f.override(cmd.Flags(), &p.Design)
	o.Method, o.Checkpoint = synth.Method(f.method), f.output+".checkpoint"
	o.Save = func(bundle []byte) error { return atomicfile.Write(f.output, bundle, 0o644) }
	o.Log = func(line string) { fmt.Fprintf(cmd.ErrOrStderr(), "%6.1fs  %s\n", time.Since(began).Seconds(), line) }
	for _, kind := range f.claims {
		o.Claims = append(o.Claims, certs.Kind(kind))
	}
	if o.Shard, o.Shards, err = sim.ParseShard(f.shard); err != nil {
		return fmt.Errorf("--shard: %w", err)
	}
	if f.policy != "" {
		if o.Policy, err = openBundle(f.policy); err != nil {
			return err
		}
	}
	result, err := synth.Run(cmd.Context(), p, o)
	if err != nil {
		return err
	}
	if err := emit(cmd, result); err != nil {
		return err
	}
	if len(result.Missing) > 0 && (len(f.claims) > 0 || result.Missing[certs.Sampled] != "" && slices.ContainsFunc([]string{"rate", "latency", "missed"}, cmd.Flags().Changed)) {
		return refusal{fmt.Errorf("a claim that was asked for is not proved; %s holds the others", f.output)}
	}
	return nil
}

// override puts the flags that were given in place of the plant file's choices.
func (f *synthFlags) override(flags *pflag.FlagSet, d *plant.Design) {
	override(flags.Changed("latent"), &d.Latent, f.design.Latent)
	override(flags.Changed("degree"), &d.Degree, f.design.Degree)
	override(flags.Changed("latent-degree"), &d.LatentDegree, f.design.LatentDegree)
	override(flags.Changed("lyapunov-degree"), &d.LyapunovDegree, f.design.LyapunovDegree)
	override(flags.Changed("keypoint-error"), &d.KeypointError, f.design.KeypointError)
	override(flags.Changed("rate"), &d.Rate, f.design.Rate)
	override(flags.Changed("latency"), &d.Latency, f.latency.Seconds())
	override(flags.Changed("missed"), &d.Missed, f.design.Missed)
}

// readModel reads an ONNX file, or takes the network out of a bundle.
func readModel(nameOrPath string) ([]byte, error) {
	data, _, err := examples.Bundle(nameOrPath)
	if bundle, notBundle := certs.Open(data); notBundle == nil {
		data = bundle.Model
	}
	if err == nil && len(data) == 0 {
		err = fmt.Errorf("%s holds no network", nameOrPath)
	}
	return data, err
}

func mergeBundles(cmd *cobra.Command, names []string, output string) error {
	bundles := make([][]byte, len(names))
	for k, name := range names {
		var err error
		if bundles[k], _, err = examples.Bundle(name); err != nil {
			return err
		}
	}
	best, report, err := synth.Choose(names, bundles)
	if err != nil {
		return err
	}
	if err := atomicfile.Write(output, bundles[best], 0o644); err != nil {
		return err
	}
	fmt.Fprintf(cmd.ErrOrStderr(), "the best is %s\n", names[best])
	return emit(cmd, report)
}
