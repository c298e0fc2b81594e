package live

import (
	"bufio"
	"bytes"
	"fmt"
	"math"
	"net"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/basin-control/basin/certs"
	"github.com/basin-control/basin/examples"
	"github.com/basin-control/basin/runtime/flightlog"
)

func pendulum(t testing.TB) (*certs.Bundle, *flightlog.Tick) {
	file, _, _ := examples.Bundle("pendulum")
	b, err := certs.Open(file)
	if err != nil {
		t.Fatal(err)
	}
	return b, &flightlog.Tick{Keypoints: []float64{math.NaN(), 5}, Upper: math.Inf(1), Pixels: make([]byte, b.Plant.Scene.Width*b.Plant.Scene.Height)}
}

func serve(t *testing.T, b *certs.Bundle) *View {
	v, err := Listen(":0", flightlog.NewTap())
	if err != nil {
		t.Fatal(err)
	}
	v.Show(b)
	t.Cleanup(func() { _ = v.Close() })
	return v
}

func request(t *testing.T, method, url, host string) *http.Response {
	r, _ := http.NewRequestWithContext(t.Context(), method, url, nil)
	r.Host = host
	response, err := (&http.Client{Timeout: time.Minute}).Do(r)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { response.Body.Close() })
	return response
}

func TestTheViewIsLocalReadOnlyAndLimited(t *testing.T) {
	v := serve(t, nil)
	for _, c := range []struct {
		method, host string
		status       int
	}{{"GET", "", 200}, {"GET", "localhost:9000", 200}, {"POST", "", 405}, {"GET", "elsewhere.example", 403}} {
		if got := request(t, c.method, v.URL(), c.host).StatusCode; got != c.status {
			t.Errorf("%+v: %d", c, got)
		}
	}
	for n := range mostViewers + 1 {
		if got := request(t, "GET", v.URL()+"ticks", "").StatusCode; (got == 200) != (n < mostViewers) {
			t.Errorf("viewer %d: %d", n, got)
		}
	}
	if _, err := Listen(v.address.String(), v.tap); err == nil {
		t.Error("a port that is in use was accepted")
	}
}

// The frames are so large that a browser which does not read fills its socket at once.
func TestAStuckBrowserHoldsUpNeitherTheLoopNorAnotherBrowser(t *testing.T) {
	b, tick := pendulum(t)
	b.Plant.Scene.Width, b.Plant.Scene.Height, tick.Pixels = 2048, 2048, make([]byte, 2048*2048)
	v := serve(t, b)
	stuck, err := net.Dial("tcp", v.address.String())
	if err != nil {
		t.Fatal(err)
	}
	defer stuck.Close()
	fmt.Fprint(stuck, "GET /ticks HTTP/1.1\r\nHost: localhost\r\n\r\n")
	v.Await(t.Context())

	events := bufio.NewReader(request(t, "GET", v.URL()+"ticks", "").Body)
	for tick.Number = 1; tick.Number <= 5; tick.Number++ {
		v.tap.Publish(tick)
		for line := ""; !strings.HasPrefix(line, fmt.Sprintf(`data: {"Number":%d,`, tick.Number)); {
			if line, err = events.ReadString('\n'); err != nil {
				t.Fatalf("tick %d: %v", tick.Number, err)
			}
		}
	}
}

func TestAFeedSendsEachTickOnceAndMakesNoGarbage(t *testing.T) {
	b, tick := pendulum(t)
	f := newFeed(flightlog.NewTap())
	f.tap.Publish(tick)
	for _, want := range []string{`"Limits":[[-25,25]]`, `"Upper":null,"Keypoints":[null,5]`, ""} {
		if got, err := f.next(b); err != nil || !bytes.Contains(got, []byte(want)) || want == "" && len(got) > 0 {
			t.Errorf("%.300s, %v; want %s", got, err, want)
		}
	}
	if allocations := testing.AllocsPerRun(100, func() {
		tick.Number++
		f.tap.Publish(tick)
		_, _ = f.next(b)
	}); allocations > 0 {
		t.Errorf("%g allocations a tick", allocations)
	}
}
