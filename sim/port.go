package sim

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"time"

	"github.com/creack/pty"
	"go.bug.st/serial"
	"golang.org/x/sys/unix"
	"golang.org/x/term"
)

// port is the simulator's end of the motor link. Only wait blocks.
type port struct {
	path   string     // what the loop opens, if this is a pty; else the device
	files  []*os.File // the first is read and written
	fd     int32      // its descriptor; -1, which poll ignores, once closed
	buffer [4096]byte
}

// openPort opens a serial device, or makes a pty if there is none.
func openPort(device string, baud int) (*port, error) {
	open := openPty
	if device != "" {
		open = func() ([]*os.File, error) { return openDevice(device, baud) }
	}
	files, err := open()
	if err != nil {
		return nil, err
	}
	p := &port{path: files[len(files)-1].Name(), files: files, fd: int32(files[0].Fd())}
	if err := unix.SetNonblock(int(p.fd), true); err != nil {
		return nil, errors.Join(err, p.close())
	}
	return p, nil
}

// openPty keeps both ends open, so that the pty lasts from one run of the loop to the next.
func openPty() ([]*os.File, error) {
	master, slave, err := pty.Open()
	if err != nil {
		return nil, fmt.Errorf("cannot make a pseudo-terminal for the motor link: %w; check that /dev/pts is mounted", err)
	}
	if _, err := term.MakeRaw(int(slave.Fd())); err != nil {
		return nil, errors.Join(err, master.Close(), slave.Close())
	}
	return []*os.File{master, slave}, nil
}

// openDevice lets the serial library set the line up, and keeps a descriptor of its own to poll.
func openDevice(device string, baud int) ([]*os.File, error) {
	file, err := os.OpenFile(device, os.O_RDWR|unix.O_NOCTTY|unix.O_NONBLOCK, 0)
	if err != nil {
		return nil, fmt.Errorf("cannot open the serial port: %w; check --port, and that you are in the group dialout", err)
	}
	line, err := serial.Open(device, &serial.Mode{BaudRate: baud})
	if err != nil {
		return nil, errors.Join(fmt.Errorf("%s cannot be set to %d baud: %w; check --port and --baud", device, baud, err), file.Close())
	}
	return []*os.File{file}, line.Close()
}

// wait returns when there is something to read, or after span.
func (p *port) wait(span time.Duration) {
	timeout := unix.NsecToTimespec(int64(max(span, 0)))
	watched := []unix.PollFd{{Fd: p.fd, Events: unix.POLLIN}}
	if _, err := unix.Ppoll(watched, &timeout, nil); err == nil && watched[0].Revents&(unix.POLLHUP|unix.POLLERR) != 0 {
		time.Sleep(span) // an unplugged device is always ready
	}
}

// read returns what has arrived, which lasts until the next call.
func (p *port) read() []byte {
	n, _ := unix.Read(int(p.fd), p.buffer[:])
	return p.buffer[:max(n, 0)]
}

// write drops what the port will not take, as a wire that nobody listens to does.
func (p *port) write(data []byte) {
	if len(data) > 0 {
		_, _ = unix.Write(int(p.fd), data)
	}
}

func (p *port) close() (err error) {
	for _, file := range p.files {
		err = errors.Join(err, file.Close())
	}
	p.files, p.fd = nil, -1
	return err
}

// user finds the other process that has this pty open, which is the loop.
func (p *port) user() (*os.Process, error) {
	descriptors, _ := filepath.Glob("/proc/[0-9]*/fd/*")
	for _, descriptor := range descriptors {
		pid, _ := strconv.Atoi(filepath.Base(filepath.Dir(filepath.Dir(descriptor))))
		if target, _ := os.Readlink(descriptor); target == p.path && pid != os.Getpid() && p.is(descriptor) {
			return os.FindProcess(pid)
		}
	}
	return nil, fmt.Errorf("no process of this user has %s open", p.path)
}

// is tells this pty from one of the same name in another container.
func (p *port) is(path string) bool {
	ours, err := os.Stat(p.path)
	theirs, _ := os.Stat(path)
	return err == nil && os.SameFile(ours, theirs)
}
