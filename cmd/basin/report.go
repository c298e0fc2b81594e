package main

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/basin-control/basin/certs"
	"github.com/basin-control/basin/examples"
	"github.com/basin-control/basin/identify"
	"github.com/basin-control/basin/internal/atomicfile"
	pages "github.com/basin-control/basin/report"
	"github.com/basin-control/basin/runtime"
	"github.com/basin-control/basin/sim"
)

func init() { commands = append(commands, reportCommand) }

const (
	mostReportRuns = 1000
	rolloutSpacing = 50 * time.Millisecond
)

// reported is what `basin report` wrote.
type reported struct {
	Report string `json:"report,omitempty"`
	Of     string `json:"of"` // log, bundle or comparison
	Bytes  int    `json:"bytes"`
	Valid  *bool  `json:"valid,omitempty"`
	*identify.Audited
}

func (r reported) String() string {
	var lines []string
	if r.Audited != nil {
		lines = append(lines, r.Audited.String())
	}
	if r.Report != "" {
		lines = append(lines, fmt.Sprintf("wrote %s (%d kB)", r.Report, (r.Bytes+999)/1000))
	}
	return strings.Join(lines, "\n")
}

type reportFlags struct {
	output string
	runs   int
	seed   uint64
	// audit is that of the log, once it has been read.
	audit *identify.Audited
}

func reportCommand() *cobra.Command {
	var flags reportFlags
	cmd := &cobra.Command{
		Use:   "report BUNDLE [BUNDLE] | LOG -o FILE",
		Short: "Write a self-contained page on a bundle, two bundles compared, or a flight",
		Long: "The output's name chooses its format: .html for a page, .csv for a log's ticks or a bundle's rollouts,\n" +
			"and .gif for an animation of a log that has frames. Of a log, with .html or no -o, it also prints whether the flight\n" +
			"contradicts each assumption of its claim, and what was most often wrong.",
		Example: "  basin report pendulum -o pendulum.html\n  basin report old.basin new.basin -o compare.html\n" +
			"  basin report flight.mcap\n  basin report flight.mcap -o flight.html\n  basin report flight.mcap -o flight.csv",
		Args: cobra.RangeArgs(1, 2),
		RunE: func(cmd *cobra.Command, args []string) error {
			result, write := reported{Report: flags.output, Of: []string{"bundle", "comparison"}[len(args)-1]}, flags.writeBundles
			if slices.ContainsFunc(args, isLog) {
				result.Of, write = "log", flags.writeLog
			}
			if err := flags.check(result.Of, args); err != nil {
				return err
			}
			var file bytes.Buffer
			verdict := write(cmd, &file, args)
			if verdict != nil && (file.Len() == 0 || !errors.As(verdict, &refusal{})) {
				return verdict
			}
			if result.Bytes = file.Len(); result.Of != "log" {
				result.Valid = new(verdict == nil)
			}
			if result.Audited = flags.audit; flags.output == "" {
				return emit(cmd, result)
			}
			if err := atomicfile.Write(flags.output, file.Bytes(), 0o644); err != nil {
				return err
			}
			return cmp.Or(emit(cmd, result), verdict)
		},
	}
	cmd.Flags().StringVarP(&flags.output, "output", "o", "", "the file to write: .html, .csv or .gif")
	cmd.Flags().IntVar(&flags.runs, "runs", 30, "rollouts to fly for each bundle")
	cmd.Flags().Uint64Var(&flags.seed, "seed", 1, "seed of the rollouts, as in eval")
	return cmd
}

// isLog tells a flight log by its first bytes, whatever its name.
func isLog(path string) bool {
	const magic = "\x89MCAP"
	if info, err := os.Stat(path); err != nil || !info.Mode().IsRegular() {
		return false
	}
	file, err := os.Open(path)
	if err != nil {
		return false
	}
	defer file.Close()
	start, _ := io.ReadAll(io.LimitReader(file, int64(len(magic))))
	return string(start) == magic || filepath.Ext(path) == ".mcap"
}

func (f *reportFlags) format() string { return strings.ToLower(filepath.Ext(f.output)) }

func (f *reportFlags) check(of string, args []string) error {
	formats := map[string][]string{"log": {".html", ".csv", ".gif"}, "bundle": {".html", ".csv"}, "comparison": {".html"}}[of]
	switch {
	case of == "log" && len(args) > 1:
		return errors.New("only bundles can be compared; give one log at a time")
	case of == "log" && f.output == "":
		return nil
	case !slices.Contains(formats, f.format()):
		return fmt.Errorf("name the report of a %s with -o, ending in %s", of, strings.Join(formats, " or "))
	case f.runs < 0 || f.runs > mostReportRuns:
		return fmt.Errorf("--runs must be from 0 to %d; `basin eval` flies more", mostReportRuns)
	}
	output, _ := os.Stat(f.output)
	for _, path := range args {
		if input, err := os.Stat(path); err == nil && os.SameFile(input, output) {
			return fmt.Errorf("the report would replace its own subject, %s; give -o another name", path)
		}
	}
	return atomicfile.Probe(f.output)
}

func (f *reportFlags) writeLog(cmd *cobra.Command, w io.Writer, args []string) error {
	log, err := os.Open(args[0])
	if err != nil {
		return err
	}
	defer log.Close()
	switch f.format() {
	case ".csv":
		err = pages.LogCSV(w, log)
	case ".gif":
		err = pages.LogGIF(w, log)
	default:
		if f.audit, err = identify.Audit(cmd.Context(), log); err == nil && f.output != "" {
			audit := pages.Audit{Contradicted: f.audit.Contradicted()}
			audit.Assumptions, audit.Troubles = f.audit.Rows()
			err = audit.LogHTML(w, args[0], io.NewSectionReader(log, 0, math.MaxInt64), func(cause string) string { return runtime.Cause(cause).Explain() })
		}
	}
	if err != nil {
		return fmt.Errorf("%s: %w", args[0], err)
	}
	return nil
}

// writeBundles returns a refusal, after writing the report, if a bundle's proofs do not hold.
func (f *reportFlags) writeBundles(cmd *cobra.Command, w io.Writer, args []string) (verdict error) {
	var subjects []*pages.Bundle
	for _, arg := range args {
		file, name, err := examples.Bundle(arg)
		if err != nil {
			return err
		}
		subject, err := pages.OpenBundle(name, file)
		if errors.Is(err, certs.ErrAltered) {
			return refusal{err}
		} else if err != nil {
			return err
		}
		subjects = append(subjects, subject)
	}
	for _, subject := range subjects {
		bundle, err := subject.Proved()
		if err != nil {
			verdict = refusal{err}
		} else if subject.Rollouts, err = f.rollouts(cmd, bundle); err != nil {
			return err
		}
	}
	switch {
	case len(subjects) == 2:
		return cmp.Or(pages.Compare(w, subjects[0], subjects[1]), verdict)
	case f.format() == ".csv":
		return cmp.Or(subjects[0].WriteCSV(w), verdict)
	}
	return cmp.Or(subjects[0].WriteHTML(w), verdict)
}

func (f *reportFlags) rollouts(cmd *cobra.Command, bundle *certs.Bundle) (rollouts []pages.Rollout, err error) {
	fmt.Fprintf(cmd.ErrOrStderr(), "%s: proofs checked; flying %d rollouts (--runs)\n", bundle.Plant.Name, f.runs)
	trajectories, err := sim.Rollouts(cmd.Context(), bundle, f.runs, f.seed, rolloutSpacing)
	for _, t := range trajectories {
		r := pages.Rollout{Settled: t.Settled, Escaped: t.Escaped, Failsafe: string(t.Trip)}
		for _, point := range t.Points {
			r.Points = append(r.Points, pages.Point(point))
		}
		rollouts = append(rollouts, r)
	}
	return rollouts, err
}
