package main

import (
	"fmt"
	"io"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/basin-control/basin/internal/onnxfile"
	"github.com/basin-control/basin/keypoints"
	"github.com/basin-control/basin/train"
)

func init() { commands = append(commands, inferCommand) }

// usualSide is that of the picture for a model of dynamic size, as it is a scene's.
const usualSide = 128

func inferCommand() *cobra.Command {
	var inputPath string
	var repeat int
	width, height := usualSide, usualSide
	cmd := &cobra.Command{
		Use:   "infer MODEL.onnx|BUNDLE",
		Short: "Run an ONNX network, and time it",
		Long: "Run an ONNX network on one thread, as the control loop does, and print its output and its cost.\n" +
			"A network that Basin cannot run is refused with a list of everything that it lacks.",
		Example: "  basin infer keypoints.onnx --input frame.f32 --repeat 1000\n  basin infer pendulum --repeat 1000",
		Args:    cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			network, err := openNetwork(args[0], func(model []byte) []byte {
				model, shape := train.WithSize(model, width, height)
				if shape != nil {
					notifier(cmd)(fmt.Sprintf("the input's size is dynamic, and is taken as %v; --size sets it", shape))
				}
				return model
			})
			if err == nil && inputPath != "" {
				err = readFrom(inputPath, network.ReadInput)
			}
			if err != nil {
				return err
			}
			result, err := network.Measure(cmd.Context(), repeat)
			if err != nil {
				return err
			}
			return emit(cmd, result)
		},
	}
	cmd.Flags().StringVar(&inputPath, "input", "", "the input as raw little-endian float32 (default: all zeros)")
	cmd.Flags().IntVar(&repeat, "repeat", 1, "how many times to run it")
	cmd.Flags().Var(sizeFlag{&width, &height}, "size", "the picture for a model of dynamic size")
	return cmd
}

// openNetwork loads an ONNX file, or the network in a bundle or an example.
func openNetwork(nameOrPath string, sized func(model []byte) []byte) (*keypoints.Network, error) {
	info, err := os.Stat(nameOrPath)
	isName := filepath.Ext(nameOrPath) == "" && (err != nil || info.IsDir())
	if !isName && filepath.Ext(nameOrPath) != ".basin" {
		model, err := onnxfile.Read(nameOrPath)
		if err != nil {
			return nil, err
		}
		network, err := keypoints.Load(sized(model))
		if err != nil {
			return nil, fmt.Errorf("%s: %w", nameOrPath, err)
		}
		return network, nil
	}
	bundle, err := openBundle(nameOrPath)
	if err != nil {
		return nil, err
	}
	if len(bundle.Model) == 0 {
		return nil, fmt.Errorf("%s holds no network; make it with `basin synth --model`", nameOrPath)
	}
	return keypoints.Load(bundle.Model)
}

// readFrom decodes a file, and names it in any error.
func readFrom(path string, decode func(io.Reader) error) error {
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer file.Close()
	if err := decode(file); err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	return nil
}
