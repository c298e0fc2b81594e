package store

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"slices"
	"strings"
	"testing"
)

// As a child of the tests below, this binary plays a script on its main thread, which is the one that strace follows.
func init() {
	if script := os.Getenv("STORE_SCRIPT"); script != "" {
		runtime.LockOSThread()
		if err := play(At(os.Getenv("STORE_DIR")), script); err != nil {
			fmt.Println(err)
			os.Exit(3)
		}
		os.Exit(0)
	}
}

// step is the nth system call of its name.
type step struct {
	call string
	nth  int
	line string
}

// trace plays a script under strace in a new store that setup has prepared. It returns the calls that wrote to it.
func trace(t *testing.T, setup, script string, options ...string) (dir string, steps []step, output string, err error) {
	if _, err := exec.LookPath("strace"); err != nil {
		t.Skip("`make test` installs strace and runs this")
	}
	root := t.TempDir()
	dir, log := filepath.Join(root, "store"), filepath.Join(root, "log")
	must(t, play(At(dir), setup))
	options = append(options, "-y", "-o", log, "-e", "trace=/^(mkdirat|openat|write|fchmod|fsync|close|renameat2?|unlinkat)$", os.Args[0])
	cmd := exec.Command("strace", options...)
	cmd.Env = append(os.Environ(), "STORE_SCRIPT="+script, "STORE_DIR="+dir)
	out, err := cmd.CombinedOutput()
	text, _ := os.ReadFile(log)
	counts := map[string]int{}
	for line := range strings.Lines(string(text)) {
		call, _, _ := strings.Cut(line, "(")
		counts[call]++
		reads := strings.Contains(line, "O_RDONLY") || call == "close" && !strings.Contains(line, "/store/.")
		if strings.Contains(line, root) && !reads && !strings.Contains(line, "ENOENT") && call != "write" || call == "write" && strings.Contains(line, dir+"/.") {
			steps = append(steps, step{call, counts[call], strings.TrimSpace(line)})
		}
	}
	return dir, steps, string(out), err
}

// Contract: killed before any system call that writes, or with the disk full from any such call on, the store
// is in one of the listed states, with whole files; only the last is reported as success; and the next flash works.
func TestEveryStepOfEveryChange(t *testing.T) {
	for _, c := range []struct {
		setup, script string
		states        []string
	}{
		{"", "A", []string{"-", "A:trial"}},
		{"A arm land B arm land", "C", []string{"B:confirmed A:confirmed", "C:trial B:confirmed"}},
		{"A arm land B", "rollback", []string{"B:trial A:confirmed", "A:confirmed B:withdrawn"}},
		{"A arm land B", "arm land", []string{"B:trial A:confirmed", "A:confirmed B:failed", "B:confirmed A:confirmed"}},
		{"A arm land B", "arm failsafe", []string{"B:trial A:confirmed", "A:confirmed B:failed"}},
	} {
		_, steps, output, err := trace(t, c.setup, c.script)
		if err != nil {
			t.Fatalf("%v: %s", err, output)
		}
		seen := map[string]bool{}
		for _, s := range steps {
			for _, fault := range []string{fmt.Sprintf("signal=KILL:when=%d", s.nth), fmt.Sprintf("error=ENOSPC:when=%d+", s.nth)} {
				dir, _, _, err := trace(t, c.setup, c.script, "-e", "inject="+s.call+":"+fault)
				got := summary(t, dir)
				if seen[got] = true; !slices.Contains(c.states, got) || err == nil && got != c.states[len(c.states)-1] {
					t.Fatalf("%s, with %s at %s: the store holds %q, and the child ended with %v", c.script, fault, s.line, got, err)
				}
				if err == nil && s.call != "unlinkat" {
					t.Fatalf("%s: %s at %s went unnoticed", c.script, fault, s.line)
				}
				must(t, play(At(dir), "Z"))
				if entries, _ := os.ReadDir(dir); len(entries) != 1+strings.Count(summary(t, dir), ":") {
					t.Fatalf("%s, with %s at %s: the next flash left %v", c.script, fault, s.line, entries)
				}
			}
		}
		if t.Logf("%s: %d steps", c.script, len(steps)); len(seen) != len(c.states) {
			t.Errorf("%s: the faults reached only %v", c.script, seen)
		}
	}
}

// A power cut also loses what was not synced, so order matters: each file before its rename, each rename before the next step.
func TestAFlashSyncsInOrder(t *testing.T) {
	_, steps, _, err := trace(t, "A B", "C")
	must(t, err)
	var order string
	for _, s := range steps {
		switch {
		case s.call == "fsync" && strings.Contains(s.line, "/store>"):
			order += "directory "
		case s.call == "fsync", strings.HasPrefix(s.call, "rename"), s.call == "unlinkat":
			order += s.call[:5] + regexp.MustCompile(`\.basin|\.json`).FindString(s.line) + " "
		}
	}
	if want := "fsync.basin renam.basin directory fsync.json renam.json directory unlin.basin "; order != want {
		t.Fatalf("got %q, want %q", order, want)
	}
}
