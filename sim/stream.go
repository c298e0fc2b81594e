package sim

import (
	"fmt"
	"net"
	"sync"
	"time"
)

const (
	maxViewers = 8
	// probeSize is how much FFmpeg reads before it opens a stream. In lockstep it gets one frame to do that with.
	probeSize = 2048
)

// picture is one frame. Nothing changes its pixels once it is sent.
type picture struct {
	width, height int
	pixels        []byte
}

// doubled repeats each pixel four times, which the camera's resizing undoes exactly.
func (p picture) doubled() picture {
	large := picture{2 * p.width, 2 * p.height, make([]byte, 4*len(p.pixels))}
	for i := range large.pixels {
		large.pixels[i] = p.pixels[i/large.width/2*p.width+i%large.width/2]
	}
	return large
}

// stream serves frames as YUV4MPEG2 over TCP, which FFmpeg reads losslessly and without holding one back.
type stream struct {
	listener net.Listener
	period   time.Duration

	mutex   sync.Mutex
	viewers map[chan picture]struct{}
	joined  bool
}

func listenStream(address string, period time.Duration) (*stream, error) {
	listener, err := net.Listen("tcp", address)
	if err != nil {
		return nil, fmt.Errorf("cannot serve the camera stream: %w; choose another address with --listen", err)
	}
	s := &stream{listener: listener, period: period, viewers: map[chan picture]struct{}{}}
	go func() {
		for {
			conn, err := listener.Accept()
			if err != nil {
				return
			}
			go s.serve(conn)
		}
	}()
	return s, nil
}

// join returns a new viewer's frames. It is closed already if there are too many viewers.
func (s *stream) join() chan picture {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	frames := make(chan picture, 1)
	if len(s.viewers) == maxViewers {
		close(frames)
	} else {
		s.viewers[frames], s.joined = struct{}{}, true
	}
	return frames
}

func (s *stream) leave(frames chan picture) {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	delete(s.viewers, frames)
}

// newViewer reports whether anyone has joined since the last call.
func (s *stream) newViewer() bool {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	joined := s.joined
	s.joined = false
	return joined
}

// serve writes frames to one viewer. The format cannot change size, so a frame of another size ends the stream.
func (s *stream) serve(conn net.Conn) {
	defer conn.Close()
	frames := s.join()
	defer s.leave(frames)
	var out []byte
	size := 0
	for frame := range frames {
		if size != 0 && size != len(frame.pixels) {
			return
		}
		first := size == 0
		if size = len(frame.pixels); size < probeSize {
			frame = frame.doubled()
		}
		if out = out[:0]; first {
			out = fmt.Appendf(out, "YUV4MPEG2 W%d H%d F1000000:%d Ip A1:1 Cmono XCOLORRANGE=FULL\n", frame.width, frame.height, s.period.Microseconds())
		}
		out = append(append(out, "FRAME\n"...), frame.pixels...)
		if _, err := conn.Write(out); err != nil {
			return
		}
	}
}

// send offers a frame to every viewer, in place of any that a slow one has not taken. It never waits.
func (s *stream) send(frame picture) {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	for frames := range s.viewers {
		select {
		case <-frames:
		default:
		}
		frames <- frame
	}
}

// disconnect hangs up on every viewer.
func (s *stream) disconnect() {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	for frames := range s.viewers {
		close(frames)
	}
	clear(s.viewers)
}

func (s *stream) close() error {
	defer s.disconnect()
	return s.listener.Close()
}
