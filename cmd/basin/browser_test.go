package main

import (
	"bufio"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"
)

// browser is one tab of headless Chromium, driven by the DevTools protocol over a pipe.
type browser struct {
	t        *testing.T
	commands *os.File
	replies  *bufio.Reader
	session  string
	calls    int
	// requests holds the URLs that the page has asked for, and complaints its exceptions and logged errors.
	requests, complaints []string
}

func launchBrowser(t *testing.T) *browser {
	program, err := exec.LookPath("chromium")
	if err != nil {
		t.Skip("chromium is not on PATH; `make test` installs it")
	}
	profile, err := os.MkdirTemp("", "chromium")
	if err != nil {
		t.Fatal(err)
	}
	cmd := exec.Command(program, "--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking",
		"--disable-component-update", "--disable-sync", "--remote-debugging-pipe", "--window-size=1100,900", "--user-data-dir="+profile)
	if os.Geteuid() == 0 {
		cmd.Args = append(cmd.Args, "--no-sandbox")
	}
	theirInput, commands, _ := os.Pipe()
	replies, theirOutput, _ := os.Pipe()
	cmd.ExtraFiles, cmd.SysProcAttr = []*os.File{theirInput, theirOutput}, &syscall.SysProcAttr{Setpgid: true, Pdeathsig: syscall.SIGKILL}
	if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
	theirInput.Close()
	theirOutput.Close()
	_ = replies.SetReadDeadline(time.Now().Add(4 * time.Minute))
	t.Cleanup(func() {
		_ = syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL)
		_ = cmd.Wait()
		os.RemoveAll(profile)
	})
	b := &browser{t: t, commands: commands, replies: bufio.NewReader(replies)}
	target := b.call("Target.createTarget", `{"url":"about:blank"}`).TargetID
	b.session = b.call("Target.attachToTarget", `{"targetId":%q,"flatten":true}`, target).SessionID
	for _, domain := range []string{"Runtime", "Log", "Network"} {
		b.call(domain+".enable", `{}`)
	}
	return b
}

// reply has the fields of all the results that the tests read.
type reply struct {
	TargetID, SessionID string
	Result              struct{ Value string }
	Data                []byte
}

func (b *browser) call(method, params string, args ...any) reply {
	b.t.Helper()
	b.calls++
	fmt.Fprintf(b.commands, `{"id":%d,"sessionId":%q,"method":%q,"params":%s}`+"\x00", b.calls, b.session, method, fmt.Sprintf(params, args...))
	for {
		text, err := b.replies.ReadBytes(0)
		if err != nil {
			b.t.Fatalf("%s: chromium did not answer: %v", method, err)
		}
		var message struct {
			ID     int
			Method string
			Result reply
			Error  json.RawMessage
			Params struct {
				Request struct{ URL string }
				Entry   struct{ Level string }
			}
		}
		err = json.Unmarshal(text[:len(text)-1], &message)
		switch {
		case message.ID == b.calls && (err != nil || message.Error != nil):
			b.t.Fatalf("%s: %v %s", method, err, message.Error)
		case message.ID == b.calls:
			return message.Result
		case message.Method == "Network.requestWillBeSent" && !strings.HasPrefix(message.Params.Request.URL, "data:"):
			b.requests = append(b.requests, message.Params.Request.URL)
		case message.Method == "Runtime.exceptionThrown", message.Params.Entry.Level == "error":
			b.complaints = append(b.complaints, string(text))
		}
	}
}

func (b *browser) open(url string) {
	b.t.Helper()
	b.requests, b.complaints = nil, nil
	b.call("Page.navigate", `{"url":%q}`, url)
	b.await(`location.href == ` + strconv.Quote(url) + ` && document.readyState == "complete"`)
}

// eval returns the value of a JavaScript expression, as text.
func (b *browser) eval(expression string) string {
	b.t.Helper()
	return b.call("Runtime.evaluate", `{"expression":%q}`, "String("+expression+")").Result.Value
}

func (b *browser) await(condition string) {
	b.t.Helper()
	for start := time.Now(); b.eval(condition) != "true"; time.Sleep(50 * time.Millisecond) {
		if time.Since(start) > time.Minute {
			b.t.Fatalf("never true: %s\n%s\n%q", condition, b.eval("document.body.innerText"), b.complaints)
		}
	}
}

// finish requires a page with no errors that asked only for URLs under origin. It keeps a screenshot in the
// directory $BASIN_SCREENSHOTS, if that is set.
func (b *browser) finish(name, origin string) {
	b.t.Helper()
	if b.eval("document.documentElement.scrollWidth <= innerWidth") != "true" || b.complaints != nil {
		b.t.Errorf("%s is wider than its window, or has errors: %q", name, b.complaints)
	}
	for _, url := range b.requests {
		if !strings.HasPrefix(url, origin) {
			b.t.Errorf("%s asks for %s", name, url)
		}
	}
	if directory := os.Getenv("BASIN_SCREENSHOTS"); directory != "" {
		height := b.eval("document.documentElement.scrollHeight")
		shot := b.call("Page.captureScreenshot", `{"captureBeyondViewport":true,"clip":{"x":0,"y":0,"width":1100,"height":%s,"scale":1}}`, height)
		if err := os.WriteFile(filepath.Join(directory, name+".png"), shot.Data, 0o644); err != nil {
			b.t.Error(err)
		}
	}
}
