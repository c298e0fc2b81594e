package main

import (
	"bytes"
	"encoding/json"
	"os"
	"strings"
	"testing"

	"github.com/basin-control/basin/certs/store"
)

func TestFlashingFromTheCommandLine(t *testing.T) {
	t.Chdir(t.TempDir())
	expect := func(line string, status int, message string) (active string) {
		t.Helper()
		var stdout, stderr bytes.Buffer
		got := execute(t.Context(), strings.Fields(line+" --json"), &stdout, &stderr)
		var result struct{ Active string }
		if err := json.Unmarshal(stdout.Bytes(), &result); err != nil || got != status || !strings.Contains(stderr.String(), message) {
			t.Fatalf("basin %s: status %d, want %d with %q\n%s%s", line, got, status, message, &stdout, &stderr)
		}
		return result.Active
	}
	write := func(name, text string) {
		if err := os.WriteFile(name, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	write("rig.toml", "store = 'store'")
	write("slow.toml", "store = 'store'\nrate = 2")

	expect("keygen -o key", 0, "")
	expect("sign pendulum --key key", 2, "add -o")
	expect("sign pendulum --key key -o my.basin", 0, "")
	expect("flash pendulum --rig slow.toml", 1, "slow.toml:2")
	first := expect("flash pendulum --store store", 0, "fit was not checked")

	signed, _ := os.ReadFile("my.basin")
	stdin := os.Stdin
	os.Stdin, _ = os.Open("my.basin")
	defer func() { os.Stdin = stdin }()
	if got := expect("flash - --rig rig.toml", 0, ""); got != store.Digest(signed) || got != expect("status --store store", 0, "") {
		t.Fatalf("the active policy is %s", got)
	}
	if got := expect("rollback --rig rig.toml", 0, ""); got != first {
		t.Fatalf("rolled back to %s, not %s", got, first)
	}
	expect("rollback --store store", 1, "no earlier policy")
	active := expect("flash my.basin --store store --trust key.pub", 0, "")
	expect("flash pendulum --store store", 1, "not signed")
	expect("flash rig.toml --store store", 2, "not a bundle")
	write("store/"+active+".basin", "")
	expect("status --store store", 1, "damaged")
	expect("motors test tau --rig rig.toml --value 1", 2, "--clear")
}
