// Package live shows a running loop or simulator: as a read-only web page, or as one line on a terminal.
// Both read a flightlog.Tap from goroutines of their own, so the loop never waits for them.
package live

import (
	"context"
	"embed"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"log"
	"net"
	"net/http"
	"strings"
	"sync/atomic"
	"time"

	"github.com/basin-control/basin/certs"
	"github.com/basin-control/basin/runtime/flightlog"
)

// DefaultAddress is where a View listens, if that port is free and no other address is given.
const DefaultAddress = loopback + ":8077"

const (
	loopback    = "127.0.0.1"
	mostViewers = 8
	// patience is how long a browser may keep a request or a message waiting.
	patience = 5 * time.Second
	// farewell is how long Close lets the browsers take the last tick.
	farewell = 200 * time.Millisecond
)

//go:embed page
var embedded embed.FS

// View serves the page.
type View struct {
	tap     *flightlog.Tap
	subject atomic.Pointer[certs.Bundle]
	address *net.TCPAddr
	server  *http.Server
	viewers atomic.Int32
	viewed  chan struct{}
	closing chan struct{}
}

// Listen serves the page of a tap at HOST:PORT. With only a port, the host is loopback.
func Listen(address string, tap *flightlog.Tap) (*View, error) {
	if !strings.Contains(address, ":") {
		address = ":" + address
	}
	if strings.HasPrefix(address, ":") {
		address = loopback + address
	}
	listener, err := net.Listen("tcp", address)
	if err != nil && address == DefaultAddress {
		listener, err = net.Listen("tcp", loopback+":0")
	}
	if err != nil {
		return nil, fmt.Errorf("cannot serve the view: %w; give a free PORT or HOST:PORT", err)
	}
	v := &View{tap: tap, address: listener.Addr().(*net.TCPAddr), viewed: make(chan struct{}, 1), closing: make(chan struct{})}
	page, _ := fs.Sub(embedded, "page") // the name is valid
	routes := http.NewServeMux()
	routes.Handle("GET /", http.FileServerFS(page))
	routes.HandleFunc("GET /ticks", v.stream)
	v.server = &http.Server{
		Handler: v.guard(routes), ErrorLog: log.New(io.Discard, "", 0),
		ReadHeaderTimeout: patience, WriteTimeout: patience, IdleTimeout: patience, MaxHeaderBytes: 64 << 10,
	}
	go func() { _ = v.server.Serve(listener) }() // a view that fails must not end a flight
	return v, nil
}

// guard keeps a view on loopback from other web sites, which could reach it by pointing a name of theirs there.
func (v *View) guard(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		host, _, err := net.SplitHostPort(r.Host)
		if err != nil {
			host = r.Host
		}
		if v.Local() && host != "localhost" && !net.ParseIP(host).IsLoopback() {
			http.Error(w, "open this view as "+v.URL(), http.StatusForbidden)
			return
		}
		w.Header().Set("Content-Security-Policy", "default-src 'self'; img-src data:; frame-ancestors 'none'")
		w.Header().Set("Cache-Control", "no-store")
		next.ServeHTTP(w, r)
	})
}

// URL is the page's address.
func (v *View) URL() string { return "http://" + v.address.String() + "/" }

// Local reports whether only this machine can reach the page.
func (v *View) Local() bool { return v.address.IP.IsLoopback() }

// Show says which bundle the ticks belong to. The page is empty until it is called.
func (v *View) Show(b *certs.Bundle) { v.subject.Store(b) }

// Await returns once a browser has opened the page, or ctx has ended.
func (v *View) Await(ctx context.Context) {
	select {
	case <-v.viewed:
	case <-ctx.Done():
	}
}

// Close sends the last tick to the browsers that are quick to take it, and stops serving. Call it once.
func (v *View) Close() error {
	close(v.closing)
	ctx, cancel := context.WithTimeout(context.Background(), farewell)
	defer cancel()
	if err := v.server.Shutdown(ctx); !errors.Is(err, context.DeadlineExceeded) {
		return err
	}
	return v.server.Close()
}
