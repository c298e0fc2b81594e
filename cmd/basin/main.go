// Command basin trains, certifies, simulates and runs camera-driven control policies.
package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"slices"
	"syscall"

	"github.com/spf13/cobra"
)

// Exit statuses.
const (
	exitNo    = 1 // the answer is no: invalid, not certified, not settled, failsafe
	exitUsage = 2 // bad usage or input
)

// commands holds a constructor for each subcommand; each file adds its own.
var commands []func() *cobra.Command

// refusal marks an error as the answer "no", as opposed to bad input.
type refusal struct{ error }

func (r refusal) Unwrap() error { return r.error }

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), syscall.SIGINT, syscall.SIGTERM)
	status := execute(ctx, os.Args[1:], os.Stdout, os.Stderr)
	stop()
	os.Exit(status)
}

// execute runs one command line and returns its exit status.
func execute(ctx context.Context, args []string, stdout, stderr io.Writer) int {
	root := &cobra.Command{
		Use:           "basin",
		Short:         "Control a robot from a camera, with a policy whose stability is proved",
		Example:       "  basin demo\n  basin verify pendulum",
		SilenceUsage:  true,
		SilenceErrors: true,
	}
	root.PersistentFlags().Bool("json", false, "print one JSON object on stdout")
	for _, command := range commands {
		root.AddCommand(command())
	}
	group(root)
	out := &watchedWriter{Writer: stdout}
	root.SetArgs(args)
	root.SetOut(out)
	root.SetErr(stderr)
	cmd, err := root.ExecuteContextC(ctx)
	if err == nil {
		return 0
	}
	fmt.Fprintln(stderr, "basin:", err)
	if wantsJSON(cmd) && !out.used {
		_ = json.NewEncoder(stdout).Encode(map[string]string{"error": err.Error()})
	}
	if errors.As(err, &refusal{}) {
		return exitNo
	}
	return exitUsage
}

// groups lists the commands in the order in which a user meets them, as the manual does. Help shows the rest last.
var groups = [][]string{
	{"Try it:", "demo", "verify", "report"},
	{"Your plant:", "init", "train", "synth", "eval", "sim"},
	{"Your rig:", "target", "camera", "record", "label", "motors", "excite", "identify", "doctor", "keygen", "sign", "flash", "run", "status", "rollback", "replay"},
}

func group(root *cobra.Command) {
	for _, g := range groups {
		root.AddGroup(&cobra.Group{ID: g[0], Title: g[0]})
		for _, name := range g[1:] {
			if i := slices.IndexFunc(root.Commands(), func(c *cobra.Command) bool { return c.Name() == name }); i >= 0 {
				command := root.Commands()[i]
				root.RemoveCommand(command)
				command.GroupID = g[0]
				root.AddCommand(command)
			}
		}
	}
}

func init() { cobra.EnableCommandSorting = false }

// watchedWriter remembers whether a command printed its result, so that a failure never adds a second object.
type watchedWriter struct {
	io.Writer
	used bool
}

func (w *watchedWriter) Write(p []byte) (int, error) {
	w.used = true
	return w.Writer.Write(p)
}

func wantsJSON(cmd *cobra.Command) bool {
	on, err := cmd.Flags().GetBool("json")
	return err == nil && on
}

// emit prints a command's result: as JSON under --json, else as its own text.
func emit(cmd *cobra.Command, result fmt.Stringer) error {
	if wantsJSON(cmd) {
		return json.NewEncoder(cmd.OutOrStdout()).Encode(result)
	}
	_, err := fmt.Fprintln(cmd.OutOrStdout(), result)
	return err
}
