// Package progress shows how far long work has got: a bar on a terminal, and a few lines anywhere else.
package progress

import (
	"fmt"
	"io"
	"os"
	"time"

	"github.com/schollz/progressbar/v3"
)

// quiet is the least time between two lines about one stage.
const quiet = 10 * time.Second

// Reporter shows one stage at a time. It is not safe for concurrent use.
type Reporter struct {
	out      io.Writer
	terminal bool
	stage    string
	bar      *progressbar.ProgressBar
	shown    time.Time
}

// New returns a Reporter that writes to out.
func New(out io.Writer) *Reporter {
	r := &Reporter{out: out}
	if f, ok := out.(*os.File); ok {
		info, err := f.Stat()
		r.terminal = err == nil && info.Mode()&os.ModeCharDevice != 0
	}
	return r
}

// Report says that a stage has done so many of its steps.
func (r *Reporter) Report(stage string, done, total int) {
	if !r.terminal {
		if stage != r.stage || time.Since(r.shown) > quiet {
			fmt.Fprintf(r.out, "%s: %d of %d\n", stage, done, total)
			r.stage, r.shown = stage, time.Now()
		}
		return
	}
	if stage != r.stage || total != r.bar.GetMax() {
		r.Close()
		r.stage = stage
		r.bar = progressbar.NewOptions(total, progressbar.OptionSetWriter(r.out), progressbar.OptionSetDescription(stage),
			progressbar.OptionThrottle(100*time.Millisecond), progressbar.OptionSetRenderBlankState(true))
	}
	_ = r.bar.Set(done)
}

// Close takes the bar off the screen.
func (r *Reporter) Close() {
	if r.bar != nil {
		_ = r.bar.Clear()
	}
}
