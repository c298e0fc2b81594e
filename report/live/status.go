package live

import (
	"fmt"
	"io"
	"os"
	"time"

	"golang.org/x/sys/unix"

	"github.com/basin-control/basin/runtime/flightlog"
)

const (
	statusRefresh = 200 * time.Millisecond
	// erase clears the cursor's line. Between noWrap and wrap, a line that is too long is cut.
	erase, noWrap, wrap = "\r\x1b[K", "\x1b[?7l", "\x1b[?7h"
)

// Terminal is a terminal that can show a status line.
type Terminal struct {
	file       *os.File
	descriptor int
}

// AsTerminal returns nil unless w is such a terminal.
func AsTerminal(w io.Writer) *Terminal {
	file, ok := w.(*os.File)
	if !ok || os.Getenv("TERM") == "dumb" {
		return nil
	}
	t := &Terminal{file, int(file.Fd())}
	if _, err := unix.IoctlGetTermios(t.descriptor, unix.TCGETS); err != nil {
		return nil
	}
	return t
}

// Say prints a line in place of the status line, even one that another process keeps.
func (t *Terminal) Say(message string) { fmt.Fprintln(t.file, erase+message) }

// Status keeps the latest tick on the terminal's last line, until stop is called. A background job shows nothing.
func (t *Terminal) Status(tap *flightlog.Tap) (stop func()) {
	stopping, stopped := make(chan struct{}), make(chan struct{})
	go func() {
		defer close(stopped)
		clock := time.NewTicker(statusRefresh)
		defer clock.Stop()
		var tick flightlog.Tick
		var line []byte
		for {
			select {
			case <-stopping:
				if line != nil {
					fmt.Fprint(t.file, erase)
				}
				return
			case <-clock.C:
			}
			if t.foreground() && tap.Latest(&tick) {
				line = append(appendStatus(append(line[:0], erase+noWrap...), &tick), wrap...)
				_, _ = t.file.Write(line) // a lost terminal is not this line's to report
			}
		}
	}()
	return func() {
		close(stopping)
		<-stopped
	}
}

func (t *Terminal) foreground() bool {
	group, err := unix.IoctlGetUint32(t.descriptor, unix.TIOCGPGRP)
	return err != nil || int(group) == unix.Getpgrp()
}

func appendStatus(line []byte, t *flightlog.Tick) []byte {
	line = fmt.Appendf(line, "%7.1f s  %s", t.Time.Seconds(), t.State)
	if t.Cause != "" {
		line = fmt.Appendf(line, " (%s)", t.Cause)
	}
	if t.Verdict != "" { // a simulator has neither an envelope nor a latency
		line = fmt.Appendf(line, "  %s, V <= %-8.2g  latency %.2f ms", t.Verdict, t.Upper, milliseconds(t.Latency()))
	}
	line = append(line, "  u"...)
	for _, u := range t.Command {
		line = fmt.Appendf(line, " %+.2f", u)
	}
	return line
}
