package labelling

import (
	"context"
	"crypto/rand"
	"crypto/subtle"
	"embed"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"log"
	"net"
	"net/http"
	"strconv"
	"strings"
	"time"

	"github.com/basin-control/basin/internal/atomicfile"
	"github.com/basin-control/basin/internal/tomlfile"
)

const (
	// patience is how long a browser may keep a request waiting.
	patience = 10 * time.Second
	// farewell is how long the page is given to learn that the labels are written.
	farewell = 3 * time.Second
)

//go:embed page
var embedded embed.FS

// Serve shows the page on a loopback port, or any free one for 0, and tells its address to announce. It returns once
// the user has had the labels written, or with the context's error. Every click is on disk by then.
func (j *Job) Serve(ctx context.Context, port int, announce func(url string)) (Result, error) {
	if err := atomicfile.Probe(j.Clicks); err != nil {
		return Result{}, err
	}
	listener, err := net.Listen("tcp", "127.0.0.1:"+strconv.Itoa(port))
	if err != nil {
		return Result{}, fmt.Errorf("cannot serve the page: %w; give another --port", err)
	}
	s, secret := newSession(j), rand.Text()
	server := &http.Server{
		Handler: guard(secret, s.routes()), ErrorLog: log.New(io.Discard, "", 0),
		ReadTimeout: patience, WriteTimeout: patience, MaxHeaderBytes: 64 << 10,
	}
	go func() { _ = server.Serve(listener) }() // which fails only once it is shut down
	defer func() {
		last, cancel := context.WithTimeout(context.Background(), time.Second)
		defer cancel()
		_ = server.Shutdown(last)
		_ = server.Close()
	}()
	announce(fmt.Sprintf("http://%s/%s/", listener.Addr(), secret))
	result, err := s.work(ctx)
	if err == nil {
		select {
		case <-s.told:
		case <-time.After(farewell):
		}
	}
	return result, err
}

// guard admits only the page itself. The secret in its address keeps out this machine's other users and other sites;
// the other checks hold even if that leaks: a site may neither send changes nor point a name of its own at loopback.
func guard(secret string, next http.Handler) http.Handler {
	next = http.NewCrossOriginProtection().Handler(http.StripPrefix("/"+secret, next))
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		host, _, err := net.SplitHostPort(r.Host)
		if err != nil {
			host = r.Host
		}
		given, _, rooted := strings.Cut(strings.TrimPrefix(r.URL.Path, "/"), "/")
		if host != "localhost" && !net.ParseIP(host).IsLoopback() || !rooted || subtle.ConstantTimeCompare([]byte(given), []byte(secret)) != 1 {
			http.Error(w, "open the whole address that `basin label` printed", http.StatusForbidden)
			return
		}
		h := w.Header()
		h.Set("Content-Security-Policy", "default-src 'self'; img-src 'self' data:; frame-ancestors 'none'")
		h.Set("Cross-Origin-Resource-Policy", "same-origin")
		h.Set("Referrer-Policy", "no-referrer")
		h.Set("X-Content-Type-Options", "nosniff")
		h.Set("Cache-Control", "no-store")
		next.ServeHTTP(w, r)
	})
}

func (s *session) routes() http.Handler {
	page, _ := fs.Sub(embedded, "page") // the name is valid
	routes := http.NewServeMux()
	routes.Handle("GET /", http.FileServerFS(page))
	routes.HandleFunc("GET /frames/{frame}", func(w http.ResponseWriter, r *http.Request) {
		frame, err := strconv.Atoi(r.PathValue("frame"))
		if err != nil || frame < 0 || frame >= s.job.video.Frames() {
			http.NotFound(w, r)
			return
		}
		w.Header().Set("Content-Type", "image/jpeg")
		_, _ = w.Write(s.job.video.JPEG(frame))
	})
	routes.HandleFunc("GET /state", func(w http.ResponseWriter, r *http.Request) {
		known, _ := strconv.Atoi(r.FormValue("tracked")) // 0, like any revision that is not the current one, gets the tracks
		answer(w, s.snapshot(known), nil)
	})
	routes.HandleFunc("PUT /clicks", func(w http.ResponseWriter, r *http.Request) {
		var change change
		err := json.NewDecoder(http.MaxBytesReader(w, r.Body, tomlfile.MaxSize)).Decode(&change)
		if err == nil {
			err = s.change(change)
		}
		answer(w, s.snapshot(0), err)
	})
	routes.HandleFunc("POST /finish", func(w http.ResponseWriter, _ *http.Request) {
		err := s.finish()
		answer(w, s.snapshot(0), err)
	})
	return routes
}

func answer(w http.ResponseWriter, state state, err error) {
	switch {
	case errors.Is(err, errStale):
		http.Error(w, err.Error(), http.StatusConflict)
	case err != nil:
		http.Error(w, err.Error(), http.StatusBadRequest)
	default:
		w.Header().Set("Content-Type", "application/json")
		_ = json.NewEncoder(w).Encode(state)
	}
}
