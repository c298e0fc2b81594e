package main

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/basin-control/basin/identify"
	"github.com/basin-control/basin/internal/atomicfile"
	"github.com/basin-control/basin/internal/progress"
	"github.com/basin-control/basin/plant"
	pages "github.com/basin-control/basin/report"
)

func init() { commands = append(commands, identifyCommand) }

// identified is what `basin identify` found, and where it put it.
type identified struct {
	*identify.Result
	Output string `json:"output,omitempty"`
	Report string `json:"report,omitempty"`
}

func (i identified) String() string {
	written := slices.DeleteFunc([]string{i.Output, i.Report}, func(path string) bool { return path == "" })
	if len(written) == 0 {
		return i.Result.String()
	}
	return i.Result.String() + "\nwrote " + strings.Join(written, " and ")
}

func identifyCommand() *cobra.Command {
	var output, report string
	var options identify.Options
	var reading identify.ReadOptions
	cmd := &cobra.Command{
		Use:   "identify PLANT DATA... -o PLANT",
		Short: "Fit a plant's parameters, tolerances, disturbances and delay to recordings of its rig",
		Long: "DATA is what `basin excite` wrote, a flight log, or CSV from any logger. CSV columns are matched by name to time,\n" +
			"the states, the keypoint coordinates and the inputs; positions alone are enough. The plant file is written back with\n" +
			"its comments. If the equations do not fit the data, only the report is written, and the exit status is 1.",
		Example: "  basin identify plant.toml sweep.csv -o plant.toml\n" +
			"  basin identify plant.toml run1.csv run2.csv --column phi=angle --hold l -o fitted.toml",
		Args: cobra.MinimumNArgs(2),
		RunE: func(cmd *cobra.Command, args []string) error {
			if report == "" && output != "" {
				report = strings.TrimSuffix(output, filepath.Ext(output)) + ".fit.html"
			}
			if err := errors.Join(probeOutput(output, args[1:]), probeOutput(report, append(slices.Clone(args), output))); err != nil {
				return err
			}
			p, err := openPlant(args[0])
			if err != nil {
				return err
			}
			recordings, err := readRecordings(p, args[1:], reading)
			if err != nil {
				return err
			}
			bar := progress.New(cmd.ErrOrStderr())
			options.Progress = bar.Report
			result, err := identify.Fit(cmd.Context(), p, recordings, options)
			bar.Close()
			if errors.Is(err, context.Canceled) {
				return refusal{errors.New("interrupted; nothing was written")}
			} else if err != nil {
				return err
			}
			found := identified{Result: result, Report: report}
			if result.Fits {
				found.Output = output
			}
			if err := found.write(); err != nil {
				return err
			}
			return emitVerdict(cmd, found)
		},
	}
	flags := cmd.Flags()
	flags.StringVarP(&output, "output", "o", "", "the plant file to write, which may be the one read (default: only print)")
	flags.StringVar(&report, "report", "", "the page that plots the model against the data (default: the output's name, ending in .fit.html)")
	flags.StringSliceVar(&options.Fit, "fit", nil, "fit only these parameters")
	flags.StringSliceVar(&options.Hold, "hold", nil, "keep these parameters as the file has them")
	flags.StringToStringVar(&reading.Columns, "column", nil, "NAME=HEADING: the CSV column that holds time, a state, a keypoint coordinate or an input")
	flags.BoolVar(&reading.Unforced, "unforced", false, "take an input that has no column to be zero, as in a free swing")
	return cmd
}

// probeOutput checks that a file, if one is named, can be written, and is none of those that must be kept.
func probeOutput(path string, kept []string) error {
	if path == "" {
		return nil
	}
	output, _ := os.Stat(path)
	for _, other := range kept {
		if info, err := os.Stat(other); filepath.Clean(other) == filepath.Clean(path) || err == nil && os.SameFile(info, output) {
			return fmt.Errorf("writing %s would replace %s; give it another name", path, other)
		}
	}
	return atomicfile.Probe(path)
}

func readRecordings(p *plant.Plant, paths []string, options identify.ReadOptions) (recordings []*identify.Recording, err error) {
	if len(paths) > identify.MaxRecordings {
		return nil, fmt.Errorf("%d recordings are more than the limit of %d", len(paths), identify.MaxRecordings)
	}
	for i, path := range paths {
		if slices.Contains(paths[:i], path) {
			return nil, fmt.Errorf("%s is given twice, which would make the fit seem surer than it is", path)
		}
		file, err := os.Open(path)
		if err != nil {
			return nil, err
		}
		recording, err := identify.Read(path, file, p, options)
		if err = cmp.Or(err, file.Close()); err != nil {
			return nil, err
		}
		recordings = append(recordings, recording)
	}
	return recordings, nil
}

func (i identified) write() error {
	if i.Report != "" {
		var page bytes.Buffer
		if err := i.page().WriteHTML(&page); err != nil {
			return err
		}
		if err := atomicfile.Write(i.Report, page.Bytes(), 0o644); err != nil {
			return err
		}
	}
	if i.Output == "" {
		return nil
	}
	return atomicfile.Write(i.Output, i.File, 0o644)
}

func (i identified) page() *pages.Fit {
	fit := &pages.Fit{Plant: i.Plant, Problems: i.Problems, Notes: i.Notes, Values: i.Rows(), File: i.File}
	size := func(rms *float64) string {
		if rms == nil {
			return "–"
		}
		return fmt.Sprintf("%.3g", *rms)
	}
	fit.Errors = [][]string{{"Recording", "Column", "Motion", "Noise", "Error where fitted", "Error where held out"}}
	for _, e := range i.Errors {
		fit.Errors = append(fit.Errors, []string{e.Recording, e.Column, size(&e.Motion), size(&e.Noise), size(e.Fitted), size(e.HeldOut)})
	}
	for _, curve := range i.Curves {
		fit.Stretches = append(fit.Stretches, pages.Stretch(curve))
	}
	return fit
}
